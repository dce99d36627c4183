"""The automatic values under noise that is not white, and several columns in one run."""

import csv
import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import gaussian_filter1d, uniform_filter1d
from scipy.signal import lfilter

from proxvision import ParameterError, ProxvisionWarning, fit_signal, tv1d

pytestmark = pytest.mark.filterwarnings("error::proxvision.ProxvisionWarning")
LEVELS = np.repeat([0.0, 6, 1, 8, 3], 400)
PLACES = np.linspace(0, 1, len(LEVELS))


def autoregressive(rng, correlation):
    return lfilter([(1 - correlation**2) ** 0.5], [1, -correlation], rng.normal(size=len(LEVELS)))


def counted(rng, rates):
    truth = np.repeat(rates, len(LEVELS) // len(rates))
    return truth, rng.poisson(truth) * 1.0


KINDS = {
    "slightly correlated": lambda rng: (LEVELS, LEVELS + autoregressive(rng, 0.3)),
    "correlated": lambda rng: (LEVELS, LEVELS + autoregressive(rng, 0.8)),
    "low-pass": lambda rng: (LEVELS, LEVELS + 3 * uniform_filter1d(rng.normal(size=2000), 8)),
    "growing": lambda rng: (LEVELS, rng.normal(LEVELS, 0.1 + 2 * PLACES)),
    "burst": lambda rng: (LEVELS, rng.normal(LEVELS, np.where(abs(PLACES - 0.5) < 0.07, 5, 0.3))),
    "rare counts": lambda rng: counted(rng, [0.05, 1.5, 0.05, 0.8]),
    "counts": lambda rng: counted(rng, [1.0, 5, 200, 150, 2]),
    "rounded": lambda rng: (2 + LEVELS / 23, np.round(rng.normal(2 + LEVELS / 23, 0.025), 1)),
}


def error(fit, truth):
    return np.sqrt(np.mean((fit - truth) ** 2))


@pytest.mark.parametrize("kind", KINDS)
def test_the_change_points_are_found_and_few_others(kind):
    extra = 0
    for seed in range(5):
        truth, signal = KINDS[kind](np.random.default_rng(seed))
        found = np.unique(fit_signal(signal, model="truncated").segments)[1:]
        changes = 1 + np.flatnonzero(np.diff(truth))
        assert np.abs(found - changes[:, None]).min(axis=1).max() <= 12
        extra += len(found) - len(changes)
    assert extra <= 6


@pytest.mark.parametrize("kind", KINDS)
def test_l2_is_near_the_best_even_weight_or_better(rng, kind):
    truth, signal = KINDS[kind](rng)
    best = min(error(tv1d(signal, each), truth) for each in np.geomspace(0.01, 1000, 40))
    assert error(fit_signal(signal).fit, truth) < 1.6 * best


def test_the_long_run_variance_is_reported_and_guides_l1(rng):
    signal = LEVELS + autoregressive(rng, 0.8)
    result = fit_signal(signal, model="l1")
    assert result.parameters["noise"] == pytest.approx(3, rel=0.25)
    assert error(result.fit, LEVELS) < 0.6 * error(signal, LEVELS)


@pytest.mark.parametrize("quiet", [0.4, 0.6])
def test_l1_smooths_correlated_noise_that_is_also_uneven(rng, quiet):
    signal = LEVELS + np.where(quiet > PLACES, 0.1, 1.5) * autoregressive(rng, 0.8)
    assert error(fit_signal(signal, model="l1").fit, LEVELS) < 0.6 * error(signal, LEVELS)


@pytest.mark.parametrize("options", [{"model": "l1"}, {"model": "truncated", "weight": 1}])
def test_uneven_steps_without_noise_are_kept(rng, options):
    signal = np.r_[rng.normal(0, 1, 200), rng.normal(0, 30, 200)].repeat(6)
    assert error(fit_signal(signal, **options).fit, signal) < 0.1


@pytest.mark.parametrize("kind", ["burst", "counts"])
def test_a_profile_repeats_the_fit_also_with_missing_samples(rng, kind):
    truth, signal = KINDS[kind](rng)
    signal[:700:2] = np.nan
    result = fit_signal(signal, model="truncated")
    assert len(result.parameters["noise_profile"]) >= 6
    assert len(np.unique(result.segments)) <= np.count_nonzero(np.diff(truth)) + 3
    again = fit_signal(signal, **json.loads(json.dumps(result.report()))["parameters"])
    assert_array_equal(again.fit, result.fit)


def test_a_profile_divides_the_samples(rng):
    signal = rng.normal(LEVELS[::10])
    options = {"model": "truncated", "weight": 2, "truncation": 1.5}
    scaled = fit_signal(4 * signal, noise_profile=(0, 4), **options)
    plain = fit_signal(signal, **options)
    assert_allclose(scaled.fit, 4 * plain.fit)
    assert scaled.energy == pytest.approx(plain.energy)


@pytest.mark.parametrize("profile", [(0,), (1, 1), (0, 1, 0, 2), (0, 0)])
def test_a_bad_profile(profile):
    with pytest.raises(ParameterError, match="--noise-profile"):
        fit_signal([1, 2, 3], noise_profile=profile)


@pytest.mark.parametrize("model", ["l2", "l1", "truncated"])
def test_curves_and_close_steps_are_not_taken_for_correlated_noise(rng, model):
    curve = gaussian_filter1d(rng.normal(size=2000), 8)
    for truth in (
        30 * np.sin(200 * PLACES),
        20 * curve / curve.std(),
        rng.normal(0, 5, 200).repeat(10),
    ):
        assert error(fit_signal(rng.normal(truth), model=model).fit, truth) < 1.2


def test_a_random_walk_is_named(rng):
    walk = rng.normal(size=1000).cumsum()
    with pytest.warns(ProxvisionWarning, match="wanders.*the fit follows it"):
        assert error(fit_signal(walk).fit, walk) < 1
    with pytest.warns(ProxvisionWarning, match="wanders.*only the largest"):
        assert len(np.unique(fit_signal(walk, model="truncated").segments)) < 15
    assert len(np.unique(fit_signal(walk, model="truncated", noise=1).segments)) > 40


def test_a_well_log(data):
    marks = json.loads((data / "signal/change-points.json").read_text())["well_log"]
    signal = np.loadtxt(data / "signal/well_log.csv", skiprows=1)
    found = np.unique(fit_signal(signal, model="truncated").segments)[1:]
    near = [np.mean(np.abs(found - np.c_[each]).min(axis=1) <= 5) for each in marks]
    assert len(found) <= 22 and np.mean(near) > 0.9


@pytest.fixture
def table(tmp_path, rng):
    values = np.c_[rng.normal(LEVELS, 0.5), rng.normal(100 * LEVELS[::-1], 5 + 90 * PLACES)]
    np.savetxt(tmp_path / "in.csv", values, delimiter=",", header="flow,heat", comments="")
    return values, ("tvdp", "signal", tmp_path / "in.csv")


def test_several_columns_are_fitted_apart(run, tmp_path, table):
    values, line = table
    fit, steps, plot, report = (tmp_path / each for each in ("f.csv", "s.csv", "p.png", "r.json"))
    options = ("--column", "heat", "--column", 1, "--model", "truncated", "--report", report)
    run(*line, "-o", fit, "--segments", steps, "--plot", plot, *options)
    alone = [fit_signal(each, model="truncated") for each in values.T[::-1]]
    fits = np.transpose([each.fit for each in alone])
    assert fit.read_text().startswith("flow,heat,fit_heat,fit_flow\n")
    assert_array_equal(np.loadtxt(fit, delimiter=",", skiprows=1), np.c_[values, fits])
    segments = list(csv.DictReader(steps.read_text().splitlines()))
    assert [row["column"] for row in segments] == ["heat"] * 5 + ["flow"] * 5
    assert plot.read_bytes().startswith(b"\x89PNG")
    assert json.loads(report.read_text())["energy"] == pytest.approx(sum(x.energy for x in alone))
    run(*line, "-o", tmp_path / "again.npy", "--config", report)
    assert_array_equal(np.load(tmp_path / "again.npy"), fits)


def test_each_column_can_be_given_a_weight(run, tmp_path, table):
    values, line = table
    line = (*line, "-o", tmp_path / "f.npy", "--column", "flow", "--column")
    run(*line, "heat", "--weight", "0;500")
    assert_allclose(np.load(tmp_path / "f.npy"), np.c_[values[:, 0], tv1d(values[:, 1], 500)])
    assert "3 values" in run(*line, "heat", "--weight", "1;2;3", status=2).stderr
    assert "twice" in run(*line, "FLOW", status=2).stderr
    assert run(*line, "heat", "--weight", "1;x", status=2).stderr.count("(--weight)") == 1


@pytest.mark.parametrize("mark", [":", ": c", "..", "—"])
def test_an_offices_mark_for_a_missing_value(run, mark):
    table = f"year,value\n1,5\n2,{mark}\n3,5\n"
    done = run("tvdp", "signal", "-", "-o", "-", "--column", "value", input=table)
    assert [row.rpartition(",")[2] for row in done.stdout.splitlines()] == ["fit", *["5.0"] * 3]
