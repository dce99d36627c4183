"""Pairing, naming and reporting, when the inputs are folders."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest

from proxvision import ProxvisionWarning
from proxvision._batch import local
from proxvision._files import read_image
from support.processes import contents


def lines(text):
    return {line["inputs"][0]: line for line in map(json.loads, text.splitlines())}


def test_files_are_paired_by_stem_and_subfolders_mirrored(pairs, mix):
    pairs("x.png", "sub/deeper/x.png", "é 1.2.TIF", "v.nii.gz")
    pairs("y.bmp", folders="a")
    pairs("y.npy", folders="b")
    for clutter in ".DS_Store", "._x.png", "Thumbs.db", "notes.txt", "__MACOSX/x.png":
        Path("a", clutter).parent.mkdir(exist_ok=True)
        Path("a", clutter).write_text("not an image")
    Path("a/sub/loop").symlink_to("..")
    report = lines(mix("a b -o new/out --preview previews --report -").stdout)

    names = {"x.png", "sub/deeper/x.png", "é 1.2.TIF", "v.nii.gz", "y.bmp"}
    assert contents(Path("new/out")).keys() == names
    assert contents(Path("previews")).keys() == names - {"y.bmp"} | {"y.png"}
    assert report.keys() == {f"a/{name}" for name in names}
    assert report["a/y.bmp"]["inputs"] == ["a/y.bmp", "b/y.npy"]
    assert report["a/y.bmp"]["energy"] == read_image(Path("a/y.bmp")).pixels.sum()
    mix("a/y.bmp b/y.npy -o single.bmp")
    assert Path("single.bmp").read_bytes() == Path("new/out/y.bmp").read_bytes()


def test_bad_unpaired_and_crashing_files_cost_only_themselves(pairs, mix):
    pairs("1.png", "bad.png", "crash.png", "crash-once.png", "noisy.png", "twice.png", "z.png")
    pairs("huge.png", shape=(13, 13))
    pairs("only-a.png", folders="a")
    pairs("only-b.png", "twice.tif", folders="b")
    Path("b/bad.png").write_bytes(Path("b/bad.png").read_bytes()[:50])
    result = mix("a b -o out --format .npy --report report.jsonl", status=1)

    assert contents(Path("out")).keys() == {"1.npy", "crash-once.npy", "noisy.npy", "z.npy"}
    report = lines(Path("report.jsonl").read_text())
    causes = {"a/bad.png": "b/bad.png: the file is damaged", "a/crash.png": "signal 9"}
    causes |= {"a/only-a.png": "no partner b/only-a", "b/only-b.png": "no partner a/only-b"}
    causes |= {"a/twice.png": "b/twice.png and b/twice.tif", "a/huge.png": "of memory"}
    assert {name for name in report if report[name]["status"] == "failed"} == causes.keys()
    for name, cause in causes.items():
        assert cause in report[name]["error"]
        assert f"Error: {name}" in result.stderr
    assert report["a/noisy.png"]["warnings"] == ["this one is noisy"]
    assert "Warning: a/noisy.png: this one is noisy" in result.stderr
    assert "6 of 10 files failed" in result.stderr
    assert "Traceback" not in result.stderr


def test_skip_existing_keeps_outputs_and_their_report_lines(pairs, mix):
    pairs("1.png", "2.png", "3.png")
    # Otherwise the one file that is left would get every core, and its line would say so.
    mix("a b -o a/out --report report.jsonl --threads 1")
    before = lines(Path("report.jsonl").read_text())
    Path("report.jsonl").write_text(json.dumps(before["a/1.png"]) + '\n{"inputs": ["a/2.p')
    Path("a/out/1.png").write_text("kept")
    Path("a/out/3.png").rename("a/out/.3.png.0123456789ab.partial")
    mix("a b -o a/out --report report.jsonl --threads 1 --skip-existing")
    assert contents(Path("a/out")).keys() == {"1.png", "2.png", "3.png"}
    assert Path("a/out/1.png").read_text() == "kept"
    after = lines(Path("report.jsonl").read_text())
    assert after.pop("a/2.png")["status"] == "skipped"
    assert after == {name: before[name] for name in ("a/1.png", "a/3.png")}


def test_a_side_input_is_one_file_or_a_folder_of_partners(pairs, mix):
    pairs("1.png", "2.png")
    Path("notes").mkdir()
    for name in "1.txt", "2.yaml":
        Path("notes", name).touch()
    for option, expected in ("notes", "notes/2.yaml"), ("notes/1.txt", "notes/1.txt"):
        report = lines(mix(f"a b -o out --notes {option} --report -").stdout)
        assert report["a/2.png"]["parameters"]["notes"] == expected


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("a b -o out --format png", 2, "both a/x.png and a/x.tif"),
        ("a b -o out --preview out", 2, "would be written there"),
        ("a b -o b", 2, "would replace the input"),
        ("a b -o link", 2, "would replace the input"),
        ("a b -o out --report a/x.png", 2, "would replace the input"),
        ("a b -o a/x.png", 2, "this is a file"),
        ("a b -o out --format doc", 2, ".doc cannot hold"),
        ("a b/x.png -o out", 2, "give folders for all inputs"),
        ("a missing -o out", 1, "missing: no such folder"),
        ("empty b -o out", 1, "no images"),
        ("a/x.png b/x.png -o out.png --format png", 2, "applies to folders"),
    ],
)
def test_refusals_come_before_any_work(pairs, mix, tmp_path, arguments, status, message):
    pairs("x.png")
    pairs("x.tif", folders="a")
    Path("link").symlink_to("a")
    Path("empty").mkdir()
    before = contents(tmp_path)
    assert message in mix(arguments, status).stderr
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("jobs", "threads", "files", "expected"),
    [
        (None, None, 100, (8, 1)),
        (None, None, 2, (2, 4)),
        (3, None, 100, (3, 2)),
        (None, 4, 100, (2, 4)),
        (2, 1, 100, (2, 1)),
    ],
)
def test_cores_are_shared_out(monkeypatch, jobs, threads, files, expected):
    monkeypatch.setattr(local, "available_cpus", lambda: 8)
    assert local.share_cores(jobs, threads, files) == expected


@pytest.mark.parametrize(("jobs", "threads"), [(64, None), (None, 64), (4, 4), (9, 9)])
def test_asking_for_more_than_the_cores_gets_the_cores(monkeypatch, jobs, threads):
    monkeypatch.setattr(local, "available_cpus", lambda: 8)
    with pytest.warns(ProxvisionWarning, match="8 CPUs"):
        assert np.prod(local.share_cores(jobs, threads, 100)) == 8


def test_workers_and_their_libraries_get_their_share_of_threads(pairs, mix, monkeypatch):
    monkeypatch.setattr(local, "available_cpus", lambda: 6)
    monkeypatch.setitem(os.environ, "OMP_NUM_THREADS", "6")
    pairs("1.png", "2.png")
    for line in lines(mix("a b -o out --report -").stdout).values():
        assert line["parameters"] == {"threads": 3, "omp": "3"}


def test_a_folder_of_tables(tmp_path, monkeypatch, run):
    monkeypatch.chdir(tmp_path)
    Path("in/sub").mkdir(parents=True)
    Path("in/a.csv").write_text("value\n0\n0\n4\n4\n")
    Path("in/sub/b.tsv").write_text("time\tvalue\n0\t0\n1\t6\n")
    Path("in/plot.png").touch()
    run("tvdp", "signal", "in", "-o", "out", "--weight", 1, "--segments", "steps")
    assert contents(Path("out")) == {
        "a.csv": b"value,fit\n0,0.5\n0,0.5\n4,3.5\n4,3.5\n",
        "sub/b.tsv": b"time\tvalue\tfit\n0\t0\t1.0\n1\t6\t5.0\n",
    }
    assert contents(Path("steps")).keys() == {"a.csv", "sub/b.csv"}
    assert "standard output" in run("tvdp", "signal", "in", "-o", "-", status=2).stderr


def test_no_image_is_left_out_in_silence(pairs, run):
    pairs("plain.tif", folders="a")
    for name in "slide.svs", "scan.001", "bare", "plain.bak", "plain.tif.ovr":
        shutil.copy("a/plain.tif", f"a/{name}")
    Path("a/movie.avi").write_bytes(bytes(99))
    Path("a/notes.md").write_text("Not an image.")
    [message] = run("tvdp", "denoise", "a", "-o", "out").stderr.splitlines()
    assert contents(Path("out")).keys() == {"plain.tif", "slide.tif", "scan.001.tif", "bare.tif"}
    assert message.endswith(": movie.avi, plain.bak, plain.tif.ovr")


def test_a_table_of_another_extension_is_named(pairs, run):
    Path("in").mkdir()
    for name in "a.csv", "b.dat":
        Path("in", name).write_text("0\n0\n4\n4\n")
    assert "b.dat" in run("tvdp", "signal", "in", "-o", "out", "--weight", 1).stderr


def test_odd_entries_cost_only_themselves(pairs, mix, monkeypatch):
    pairs("good.png", "locked/x.png", "onto-folder.png", "onto-pipe.png")
    pairs("dangling.png", "loop.png", "pipe.png", folders="b")
    Path("a/dangling.png").symlink_to("nowhere")
    Path("a/loop.png").symlink_to("loop.png")
    Path("out/onto-folder.png").mkdir(parents=True)
    os.mkfifo("a/pipe.png")
    os.mkfifo("out/onto-pipe.png")
    listdir = os.listdir

    def refusing(path):
        # Permissions would not stop root.
        if Path(path).name == "locked":
            raise PermissionError(13, "Permission denied")
        return listdir(path)

    monkeypatch.setattr(os, "listdir", refusing)
    report = lines(mix("a b -o out --report -", status=1).stdout)
    assert report.pop("a/good.png")["status"] == "done"
    causes = {"a/dangling.png": "link", "a/loop.png": "link", "a/pipe.png": "is a pipe"}
    causes |= {"a/onto-folder.png": "is a folder", "a/onto-pipe.png": "is a pipe"}
    causes |= {"a/locked": "cannot be listed", "b/locked": "cannot be listed"}
    assert report.keys() == causes.keys()
    for name, cause in causes.items():
        assert cause in report[name]["error"]
