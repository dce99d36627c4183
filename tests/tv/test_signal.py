import csv
import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from proxvision import UnaryCost, fit_signal, tv1d, tv_tree
from support.tv import random_forest

STEPS = np.repeat([0.0, 2, -1, 1], 150)


def error(fit, truth):
    return np.sqrt(np.mean((fit - truth) ** 2))


def rows(path):
    with path.open(newline="") as file:
        return list(csv.reader(file))


@pytest.mark.parametrize("model", ["l2", "l1"])
@pytest.mark.parametrize("truth", [STEPS, np.sin(np.linspace(0, 9, 2000))], ids=["steps", "sine"])
def test_the_automatic_weight_is_nearly_the_best(rng, model, truth):
    signal = truth + rng.normal(0, 0.3, len(truth))
    best = min(error(tv1d(signal, w, model=model), truth) for w in np.geomspace(0.1, 100, 40))
    assert error(fit_signal(signal, model=model).fit, truth) < 1.3 * best


@pytest.mark.parametrize("model", ["l2", "l1", "truncated"])
def test_the_choice_follows_the_units_and_can_be_repeated(rng, model):
    signal = STEPS + rng.normal(0, 0.3, len(STEPS))
    result = fit_signal(signal, model=model)
    assert_allclose(fit_signal(1024 * signal, model=model).fit, 1024 * result.fit)
    assert_array_equal(fit_signal(signal, **result.parameters).fit, result.fit)


@pytest.mark.parametrize("model", ["l2", "l1", "truncated"])
@pytest.mark.parametrize("signal", [STEPS, np.full(50, 7.0), [3.0]], ids=["steps", "flat", "one"])
def test_a_signal_without_noise_is_left_alone(model, signal):
    assert_array_equal(fit_signal(signal, model=model).fit, signal)


def test_l1_ignores_outliers_and_truncated_finds_the_steps(rng):
    signal = STEPS + rng.normal(0, 0.2, len(STEPS))
    assert np.unique(fit_signal(signal, model="truncated").segments).tolist() == [0, 150, 300, 450]
    signal[7::20] = 50
    assert error(fit_signal(signal, model="l1").fit, STEPS) < 0.1


@pytest.mark.parametrize("model", ["l2", "l1", "truncated"])
def test_noise_on_a_forest_is_reduced(rng, model):
    parents = random_forest(rng, 1000, 3)
    truth = tv_tree(UnaryCost.absolute(rng.integers(0, 9, 1000)), 6, parents)
    result = fit_signal(truth + rng.normal(0, 0.3, 1000), parents, model=model)
    assert error(result.fit, truth) < 0.15
    assert_array_equal(result.fit[result.segments], result.fit)


def test_a_tree_without_samples_stays_missing():
    fit = fit_signal([1, np.nan, np.nan, np.nan], [-1, 0, -1, 2], weight=1).fit
    assert_array_equal(fit, [1, 1, np.nan, np.nan])


def test_the_command_writes_the_fit_segments_plot_and_report(run, tmp_path, rng):
    signal = STEPS + rng.normal(0, 0.2, len(STEPS))
    source, fit, steps, plot = (tmp_path / name for name in ("a.csv", "f.npy", "s.csv", "p.png"))
    np.savetxt(source, signal, header="$\\bad{$")
    outputs = ["-o", fit, "--segments", steps, "--plot", plot, "--report", "-"]
    report = json.loads(run("tvdp", "signal", source, *outputs, "--model", "truncated").stdout)
    weight, truncation = (report["parameters"][name] for name in ("weight", "truncation"))
    expected = tv1d(signal, weight, model="truncated", truncation=truncation)
    assert_array_equal(np.load(fit), expected)
    jumps = np.minimum(np.abs(np.diff(expected)), truncation).sum()
    assert report["energy"] == pytest.approx(np.sum((expected - signal) ** 2) / 2 + weight * jumps)
    assert rows(steps)[0] == ["start", "end", "level"]
    assert np.array(rows(steps)[1:], float).tolist() == [
        [start, start + 149, expected[start]] for start in range(0, 600, 150)
    ]
    assert plot.read_bytes().startswith(b"\x89PNG")


def test_standard_input_to_standard_output_with_a_config(run, tmp_path):
    config = tmp_path / "fit.toml"
    config.write_text('column = "b"\nweight = 1\n')
    result = run("tvdp", "signal", "-", "-o", "-", "--config", config, input="a\tb\n5\t0\n2\t4\n")
    assert result.stdout == "a,b,fit\n5,0,1.0\n2,4,3.0\n"


@pytest.mark.parametrize(
    "table",
    [
        "parent,v\n-1,0\n0,4\n0,4\n",
        "parent,v\n,0\n0.0,4\n0.0,4\n",
        "id,parent,v\n7,-1,0\n1,7,4\n2,7,4\n",
        "ID,parent,v\n1,0,0\n2,1,4\n3,1,4\n",
        "id,parent,v\n1,-1,0\n2,0,4\n3,0,4\n",
        "name,parent,v\nsoma,,0\na,soma,4\nb,soma,4\n",
    ],
)
def test_parents_are_row_numbers_or_ids(run, tmp_path, table):
    fit, segments, plot = (tmp_path / name for name in ("f.npy", "s.csv", "p.svg"))
    options = ["--parent-column", "parent", "--weight", 1, "--segments", segments]
    run(
        "tvdp",
        "signal",
        "-",
        "-o",
        fit,
        *options,
        *["--plot", plot] * ("soma" in table),
        input=table,
    )
    assert np.load(fit).tolist() == [2, 3, 3]
    assert rows(segments)[:2] == [["start", "nodes", "level"], ["0", "1", "2.0"]]


@pytest.mark.parametrize(
    ("table", "options", "status", "message"),
    [
        ("p,v\n-1,0\n2,4\n1,4\n", ["--parent-column", "p"], 1, "line 3: the parents form a cycle"),
        ("p,v\n-1,0\n5,4\n", ["--parent-column", "p"], 1, "line 3: the parent '5' is no row"),
        ("id,p,v\n1,,0\n1,1,4\n", ["--parent-column", "p"], 1, "line 3: the id is empty or rep"),
        ("1\n2\n", ["--weight", "-1"], 2, "--weight"),
        ("1\n2\n", ["--truncation", "1"], 2, "only to the truncated model"),
        ("1\n2\n", ["--plot", "fit.xls"], 2, "--plot must end in"),
        ("1\n2\n", ["--encoding", "klingon"], 2, "--encoding"),
        ("1\n3\n2\n4\n", ["--model=truncated", "--weight=1", "--max-breakpoints=1"], 1, "limit"),
    ],
)
def test_failures_give_one_message_and_no_file(run, tmp_path, table, options, status, message):
    output = tmp_path / "out.csv"
    result = run("tvdp", "signal", "-", "-o", output, *options, input=table, status=status)
    assert message in result.stderr and not output.exists()


def test_the_input_is_never_replaced(run, tmp_path):
    table = tmp_path / "a.csv"
    table.write_text("1\n2\n")
    run("tvdp", "signal", table, "-o", table, status=2)
    assert table.read_text() == "1\n2\n"


def test_clean_steps_gain_from_a_heavier_truncated_weight(rng):
    truth = np.repeat(8.0 * rng.permutation(10), 200)
    noisy = truth + rng.normal(size=len(truth))
    plain = fit_signal(noisy).parameters["weight"]
    heavy, light = (fit_signal(noisy, model="truncated", weight=each) for each in ("auto", plain))
    assert heavy.parameters["weight"] == pytest.approx(4 * plain)
    assert error(heavy.fit, truth) < error(light.fit, truth)
