"""Tables as people save them give the result of a clean file, or an error that names the cause."""

import csv
import io
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from proxvision import tv1d

VALUES = [1.5, np.nan, -2.25, 1250.5, 3.0, 4.75]
CLEAN = "time,site,value\n0,Zürich,1.5\n0.5,b c,\n1,a,-2.25\n1.5,a,1250.5\n2,a,3\n2.5,a,4.75\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
HEADER, BODY = CLEAN.split("\n", 1)


@pytest.fixture
def fit(run, tmp_path):
    """The output's text, or with `status` the error, for a file with this content."""

    def call(content, *options, status=0):
        source, output = tmp_path / "in.csv", tmp_path / "out.csv"
        source.write_bytes(content.encode() if isinstance(content, str) else content)
        result = run("tvdp", "signal", source, "-o", output, "--weight", 1, *options, status=status)
        if status:
            assert not output.exists() and "in.csv" in result.stderr
            return result.stderr
        return output.read_text(encoding="utf-8")

    return call


def last_column(text):
    return [float(row[-1]) for row in csv.reader(io.StringIO(text)) if row[-1] != "fit"]


SAME_TABLE = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "code page": CLEAN.encode("cp1252"),
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "padded cells": CLEAN.replace(",", " , "),
    "decimal commas": GERMAN,
    "grouped digits": GERMAN.replace("1250", "1.250"),
    "quoted groups": CLEAN.replace("1250.5", '"1,250.5"'),
    "typeset minus": CLEAN.replace("-", "−"),
    "declared separator": "sep=;\n" + GERMAN,
    "title": "Run 7, second try\nRate,100\n\n" + CLEAN,
    "padded title": "Run 7;;\n;;\n" + GERMAN,
    "comments": f"# rig 2\n{HEADER}\n# note, in passing\n{BODY}",
    "units": f"{HEADER}\n[s],[],[mV]\n{BODY}",
    "no units": f"{HEADER}\n-,,-\n{BODY}",
    "empty rows": CLEAN.replace("\n", "\n\n,,\n"),
    "short rows": CLEAN.replace(",\n", "\n"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "repeated header": CLEAN.replace("\n2,", f"\n{HEADER}\n2,"),
    "totals": CLEAN + "Total,,1257.5\n",
}


def with_decimal_commas_in_time(text):
    return re.sub(r"^(\d)\.5", r'"\1,5"', text, flags=re.MULTILINE)


def with_padded_time_and_site(text):
    header, body = text.split("\n", 1)
    return header + "\n" + re.sub(r"^(.*?),(.*?),", r"\1 , \2 ,", body, flags=re.MULTILINE)


# The columns that are not fitted come back as they were written.
OWN_SPELLING = {"padded cells": with_padded_time_and_site} | dict.fromkeys(
    ["decimal commas", "grouped digits", "declared separator", "padded title"],
    with_decimal_commas_in_time,
)


@pytest.mark.parametrize("name", SAME_TABLE)
def test_the_output_is_that_of_the_clean_file(fit, name):
    expected = fit(CLEAN)
    assert_allclose(last_column(expected), tv1d(VALUES, 1))
    assert fit(SAME_TABLE[name]) == OWN_SPELLING.get(name, str)(expected)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("1.5\nNaN\n-2.25\n1250.5\n3\n4.75", []),
        ("1.5 nan -2.25 1.2505e3 3. 4.75\n", []),
        ('Report\n""\nmy value\n1.5\n""\n-2.25\n1250.5\n3\n4.75\n', []),
        ("Wert\n1,5\n#N/A\n-2,25\n1250,5\n3\n4,75\n", []),
        ("1,5\nNA\n-2,25\n1250,5\n3,0\n4,75\n", ["--decimal", "comma"]),
        ("# t  v\n 0  1.5\n 1  nan\n 2 -2.25\n 3 1250.5\n 4 3\n 5 4.75\n", ["--column", "v"]),
        (",0\n0,1.5\n1,\n2,-2.25\n3,1250.5\n4,3\n5,4.75\n", []),
        ('"v"\n"1" 1.5\n"2" NA\n"3" -2.25\n"4" 1250.5\n"5" 3\n"6" 4.75\n', ["--column", "v"]),
        (CLEAN.replace("value", "Cell Value"), ["--column", "cell_value"]),
        (CLEAN, ["--column", "3"]),
        ("405,488\n9,1.5\n9,\n9,-2.25\n9,1250.5\n9,3\n9,4.75", ["--header-line=1", "--column=488"]),
        (
            CLEAN.replace("ü", "u").replace("value", "ток").encode("cp1251"),
            ["--encoding", "cp1251", "--column", "ТОК"],
        ),
    ],
)
def test_other_layouts_give_the_same_fit(fit, content, options):
    assert_allclose(last_column(fit(content, *options)), tv1d(VALUES, 1))


def test_two_columns_of_whole_numbers_are_not_decimals(fit):
    assert fit("Counts\n0,5\n1,5\n2,5\n") == "0,5,5.0\n1,5,5.0\n2,5,5.0\n"


def test_one_column_with_a_trailing_separator_keeps_its_header(fit):
    assert fit("v,\n2,\n2,\n") == "v,fit\n2,2.0\n2,2.0\n"


def test_leading_missing_samples_keep_their_rows(fit):
    assert fit("name,v\na,\nb,\nc,2\n") == "name,v,fit\na,,2.0\nb,,2.0\nc,2,2.0\n"


def test_a_note_under_a_column_of_names_is_no_sample(fit):
    assert fit("name,v\n" + "a,2\n" * 4 + "Source: rig 2\n") == "name,v,fit\n" + "a,2,2.0\n" * 4


def test_formulas_stay_text_and_numbers_stay_numbers(fit):
    formulas = ["=1+1", "@SUM(A1)", "+cmd|a!b", "-2+3", " =A1"]
    written = fit("=name,fit\n" + "".join(f"{each},-2\n" for each in formulas))
    assert written == "'=name,fit,fit2\n" + "".join(f"'{each},-2,-2.0\n" for each in formulas)


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize(
    "cells",
    [
        ["1,2", "3,4", "10,12"],
        ["007", "1.10", "1e5"],
        ["1.234,5", "−3", "1 000"],
        ["NA", "nan", ""],
        ["+44 20 7946-0000", "@handle", "-ve"],
        ["-1.5e+03", "+1", "-"],
        [" a", "b ", "  "],
        ["two\nlines", "two\r\nlines", 'a "word"'],
    ],
)
def test_other_columns_come_back_as_they_were(fit, tmp_path, cells, separator):
    source = io.StringIO()
    rows = [["note", "value"], *([cell, 0.5] for cell in cells)]
    csv.writer(source, delimiter=separator).writerows(rows)
    fit(source.getvalue(), "--column", "value")
    with (tmp_path / "out.csv").open(encoding="utf-8", newline="") as written:
        assert [row["note"] for row in csv.DictReader(written)] == cells


@pytest.mark.parametrize(
    ("content", "settled_by"),
    [
        ("count,value\n1,5\n2,3\n9,4\n", ["--column", "value"]),
        ("0\n" + "1.5\n" * 6, ["--header-line", 1]),
        ("site;value\na;1.234\nb;2.345\n", ["--decimal", "point"]),
    ],
)
def test_a_doubtful_reading_names_its_option(run, tmp_path, content, settled_by):
    (tmp_path / "in.csv").write_text(content)
    line = ("tvdp", "signal", tmp_path / "in.csv", "-o", tmp_path / "out.csv", "--weight", 1)
    assert settled_by[0] in run(*line).stderr
    assert not run(*line, *settled_by).stderr


def npy(array):
    stream = io.BytesIO()
    np.save(stream, array)
    return stream.getvalue()


def test_arrays_are_tables(fit):
    expected = tv1d(VALUES, 1)
    records = np.rec.fromarrays([list("abcdef"), VALUES], names="site,value")
    for array in (np.array(VALUES, ">f4"), [VALUES], np.c_[np.arange(6), VALUES], records):
        assert_array_equal(last_column(fit(npy(array))), expected)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", [], "empty"),
        (HEADER, [], "no column of numbers"),
        ("time,value\n0,\n1,\n", [], "no column of samples"),
        ("time,value\n0,\n1,\n", ["--column", "value"], "every sample is missing"),
        (CLEAN.replace("-2.25", "oops"), [], "line 4: 'oops' in column 'value'"),
        (CLEAN.replace("-2.25", "1e999"), [], "line 4: '1e999'"),
        ("day,value\n2024-01-15,about 3\n2024-01-16,4\n2024-01-17,5\n", [], "line 2: 'about 3'"),
        ("site,value\na,1\nb,2\nc,(3)\nd,4-\n", [], "line 4: '(3)'"),
        ("value\n#DIV/0!\n1\n2\n", [], "line 2: '#DIV/0!'"),
        (CLEAN.replace("b c", "b, c,d"), [], "line 3 has 4 cells"),
        (CLEAN.replace("b c", '"b'), [], "line 3: a quote is never closed"),
        (CLEAN, ["--column", "valeu"], "did you mean 'value'"),
        ("a,a\n1,2\n", ["--column", "a"], "columns 1 and 2"),
        ("a,b\n3,1\n2,5\n", [], "Give --column"),
        ("3,1\n2,5\n", [], "--decimal comma"),
        ("t\tv\n0\t1,234\n1\t2,345\n", [], "decimals or thousands"),
        ("t;v\n0,5;1.234\n1,5;2.345\n", [], "decimals or thousands"),
        (b"PK\x03\x04", [], "workbook"),
        (bytes(range(256)), [], "no text table"),
        (npy(np.array([{}])), [], "pickled"),
        (npy(np.zeros((2, 2, 2))), [], "shape (2, 2, 2)"),
        (npy(np.zeros(3, complex)), [], "real numbers"),
        (npy(np.zeros(100))[:200], [], "in.csv"),
    ],
)
def test_bad_tables_are_refused(fit, content, options, message):
    assert message in fit(content, *options, status=1)
