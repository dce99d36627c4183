"""The paper's solver: its proximal maps, its loop and its certificate."""

import itertools
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from proxvision import ProxvisionWarning, UnaryCost, denoise, tv1d, tv_tree
from proxvision._denoise import convex, primal_dual
from proxvision._denoise.chains import Family
from proxvision._denoise.problem import Problem
from support.denoising import (
    along_axes,
    check_certificate,
    differences,
    l1_optimum,
    l2_optimum,
    psnr,
    salt_and_pepper,
    scene,
)

pytestmark = pytest.mark.kernel


def paper(image, **options):
    return denoise(image, config="paper", solver="primal-dual", channel_axis=None, **options)


@pytest.mark.parametrize("absolute", [False, True])
@pytest.mark.parametrize(("weight", "step"), [(0.05, 2), (0.7, 0.1), (3, 1e4), (400, 1e-3)])
def test_the_primal_prox_is_that_of_the_general_chain_solver(rng, absolute, weight, step):
    data, point, factors = rng.normal(size=(3, 1, 19, 60))
    data[rng.random(data.shape) < 0.2] = np.nan
    weights = weight * np.abs(factors[0, :, :-1])
    rows = Family(data, (0, 1), np.array([weight]), 2, np.abs(factors))
    found = primal_dual._primal_prox(Problem(data, [rows], absolute), point.copy(), step)
    for row, samples, centers, edges in zip(found[0], data[0], point[0], weights, strict=True):
        known, at = ~np.isnan(samples), np.nan_to_num(samples)[:, None]
        slopes = (at - centers[:, None]) / step + np.outer(known * absolute, [-1, 1])
        curvatures = np.outer(1 / step + known * (not absolute), [1, 1])
        np.testing.assert_allclose(
            row, tv_tree(UnaryCost(at, slopes, curvatures), edges), atol=1e-7
        )


def test_the_dual_prox_obeys_moreaus_identity(rng):
    point, step = rng.normal(size=(1, 30, 21)), 2.5
    columns = Family(point, (1, 0), np.array([0.4]), 1)
    expected = point - step * tv1d(point / step, 0.4 / step, axis=1)
    np.testing.assert_allclose(primal_dual._dual_prox(columns, point, step), expected, atol=1e-12)


def test_the_loop_takes_any_proximal_maps(rng):
    """½|x - f|² + 0.3 |x|₁ + 0.2 |x|₁ is least at f, shrunk by 0.5."""
    data = rng.normal(size=50)
    boxes = [lambda y, _, size=size: y.clip(-size, size) for size in (0.3, 0.2)]
    iterates = primal_dual.chambolle_pock(
        lambda x, step: (x + step * data) / (1 + step), boxes, data, itertools.repeat(1.0, 200)
    )
    *_, (x, _) = iterates
    np.testing.assert_allclose(x, data - data.clip(-0.5, 0.5), atol=1e-9)


@pytest.mark.parametrize("weight", [0.02, 0.1, 0.5])
def test_l2_gap_brackets_the_optimum(rng, weight):
    data = scene((37, 43)) + rng.normal(0, 0.1, (37, 43))
    matrix = along_axes(data.shape, weight)
    bounds = l2_optimum(data, matrix)
    for tolerance in (1e-2, 1e-4, 1e-8):
        check_certificate(paper(data, weight=weight, tolerance=tolerance), data, matrix, *bounds)


@pytest.mark.parametrize("weight", [0.2, 0.55, 1.7])
@pytest.mark.parametrize("missing", [0, 0.3])
def test_l1_gap_brackets_the_linear_program(rng, weight, missing):
    data = salt_and_pepper(scene((35, 41)) + rng.normal(0, 0.02, (35, 41)), 0.25, rng)
    data[rng.random(data.shape) < missing] = np.nan
    matrix = along_axes(data.shape, weight)
    optimum = l1_optimum(data, matrix)
    for tolerance in (1e-2, 1e-5):
        result = paper(data, model="l1", weight=weight, tolerance=tolerance)
        check_certificate(result, data, matrix, optimum, optimum)


@pytest.mark.parametrize("model", ["l2", "l1"])
def test_a_volume_has_a_dual_for_each_further_axis(rng, model):
    data, weight = rng.random((7, 9, 19)), {"l2": 0.1, "l1": 0.6}[model]
    steps = {(1, 0, 0): weight / 4, (0, 1, 0): weight, (0, 0, 1): weight / 2}
    matrix = differences(data.shape, steps)
    bounds = l2_optimum(data, matrix) if model == "l2" else [l1_optimum(data, matrix)] * 2
    result = paper(data, model=model, weight=weight, spacing=(2, 0.5, 1))
    check_certificate(result, data, matrix, *bounds)


@pytest.mark.parametrize("sweeps", [1, 3, 7])
def test_the_bound_holds_long_before_convergence(rng, sweeps):
    data = scene((37, 43)) + rng.normal(0, 0.1, (37, 43))
    matrix = along_axes(data.shape, 0.6)
    optima = {"l2": l2_optimum(data, matrix)[1], "l1": l1_optimum(data, matrix)}
    for model, optimum in optima.items():
        with pytest.warns(ProxvisionWarning, match="max-sweeps"):
            result = paper(data, model=model, weight=0.6, max_sweeps=sweeps)
        assert (result.converged, result.sweeps) == (False, sweeps)
        assert 0 < result.lower_bound <= optimum <= result.energy


@pytest.mark.parametrize("step", [1e-3, 1, 1e4])
def test_the_bound_holds_whatever_step_stands_in_for_the_minimum(rng, monkeypatch, step):
    monkeypatch.setattr(primal_dual, "_LONG_STEP", step)
    data = rng.random((1, 12, 14))
    rows = Problem(data, [Family(data, (0, 1), np.array([0.6]), 1)], absolute=True)
    bound = primal_dual._dual_energy(rows, np.zeros_like(data), data, (0, 1))
    optimum = l1_optimum(data[0], differences(data.shape[1:], {(0, 1): 0.6}))
    assert bound <= optimum
    assert step < 1e4 or bound > 0.999 * optimum


def test_varying_steps_beat_the_first_step_held(rng, monkeypatch):
    noisy = scene() + rng.normal(0, 0.1, scene().shape)
    cases = [(noisy, "l2", 0.1), (salt_and_pepper(noisy, 0.25, rng), "l1", 0.55)]
    varying = [paper(data, model=model, weight=weight).sweeps for data, model, weight in cases]
    steps = primal_dual._steps
    monkeypatch.setattr(
        primal_dual, "_steps", lambda *a, **k: itertools.repeat(next(steps(*a, **k)))
    )
    for (data, model, weight), sweeps in zip(cases, varying, strict=True):
        with pytest.warns(ProxvisionWarning, match="max-sweeps"):
            paper(data, model=model, weight=weight, max_sweeps=3 * sweeps)


@pytest.mark.parametrize(
    "options",
    [{}, {"diagonals": True}, {"model": "l1", "weight": 0.7}, {"mask": np.eye(60, 70)}],
    ids=["default", "diagonals", "l1", "mask"],
)
def test_both_solvers_minimize_one_energy(rng, options, monkeypatch):
    clean = scene((60, 70))[..., None] * [1, 0.8, 0.5]
    noisy = clean + rng.normal(0, 0.1, clean.shape)
    fast = denoise(noisy, tolerance=1e-4, **options)
    monkeypatch.delattr(convex, "_iterate")
    slow, threaded = (
        denoise(noisy, tolerance=1e-4, solver="primal-dual", threads=threads, **options)
        for threads in (1, 3)
    )
    assert slow.energy == pytest.approx(fast.energy, rel=1e-4)
    assert slow.lower_bound <= fast.energy and fast.lower_bound <= slow.energy
    assert psnr(slow.image, clean) > psnr(noisy, clean) + 5
    assert slow.image.tobytes() == threaded.image.tobytes()


def test_the_truncated_model_takes_its_convex_steps_with_it(rng, monkeypatch):
    noisy = scene((40, 50)) + rng.normal(0, 0.1, (40, 50))
    fast = denoise(noisy, model="truncated")
    monkeypatch.delattr(convex, "_iterate")
    slow = denoise(noisy, model="truncated", solver="primal-dual")
    assert slow.energy == pytest.approx(fast.energy, rel=5e-3)


@given(st.integers(1, 24), st.integers(1, 24), st.integers(0, 99), st.sampled_from(["l2", "l1"]))
def test_any_small_shape_with_ties_and_holes(height, width, seed, model):
    rng = np.random.default_rng(seed)
    data = rng.integers(0, 4, (height, width)).astype(float)
    mask = (rng.random(data.shape) < 0.2 * (seed % 2)) & (np.arange(width) > 0)
    options = {"model": model, "weight": 10 ** rng.uniform(-2, 1.5), "mask": mask}
    slow = paper(data, tolerance=1e-3, **options)
    fast = denoise(data, config="paper", tolerance=1e-3, **options)
    assert slow.converged
    assert slow.lower_bound <= fast.energy + 1e-9 and fast.lower_bound <= slow.energy + 1e-9


@pytest.mark.parametrize("weight", [1e4, 1e300])
def test_a_huge_weight_gives_the_mean(rng, weight):
    data = rng.random((41, 53))
    result = paper(data, weight=weight)
    assert result.converged
    np.testing.assert_allclose(result.image, data.mean(), atol=1e-3)


@pytest.mark.parametrize("output", ["out.npy", "out.zarr"])
def test_the_command_runs_it_whole_and_in_tiles(run, rng, tmp_path, output):
    np.save(tmp_path / "in.npy", scene() + rng.normal(0, 0.1, scene().shape))
    line = "tvdp", "denoise", tmp_path / "in.npy", "-o", tmp_path / output, "--report", "-"
    report = json.loads(run(*line, "--solver", "primal-dual", "--jobs", 1).stdout)
    assert report["parameters"]["solver"] == "primal-dual" and report["converged"]
