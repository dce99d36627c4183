"""The solvers against independent ones, and the reported gap as a certificate."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

from proxvision import ProxvisionWarning, denoise
from proxvision._denoise.chains import EXACT, Family, Flows
from proxvision._denoise.levels import bisect_levels
from proxvision._denoise.problem import Problem
from support.denoising import (
    along_axes,
    check_certificate,
    differences,
    energy,
    l1_optimum,
    l2_optimum,
    salt_and_pepper,
    scene,
)

pytestmark = pytest.mark.kernel


def paper(image, **options):
    return denoise(image, config="paper", channel_axis=None, **options)


@pytest.mark.parametrize("weight", [0.02, 0.1, 0.5])
def test_l2_gap_brackets_the_optimum(rng, weight):
    data = scene((37, 43)) + rng.normal(0, 0.1, (37, 43))
    matrix = along_axes(data.shape, weight)
    lower, upper = l2_optimum(data, matrix)
    assert upper - lower < 1e-5 * upper
    for tolerance in (1e-2, 1e-4, 1e-6, 1e-10):
        result = paper(data, weight=weight, tolerance=tolerance)
        check_certificate(result, data, matrix, lower, upper)


@pytest.mark.parametrize("weight", [0.3, 0.55, 1.7])
@pytest.mark.parametrize("levels", [None, 255])
def test_l1_gap_brackets_the_linear_programme(rng, weight, levels):
    data = salt_and_pepper(scene((35, 41)) + rng.normal(0, 0.02, (35, 41)), 0.25, rng)
    data = np.rint(data * levels) / levels if levels else data
    matrix = along_axes(data.shape, weight)
    optimum = l1_optimum(data, matrix)
    for tolerance in (1e-2, 1e-3, 1e-5):
        result = paper(data, model="l1", weight=weight, tolerance=tolerance)
        check_certificate(result, data, matrix, optimum, optimum)


@pytest.mark.parametrize("shape", [(16, 70), (33, 17), (40, 49), (2, 20, 33)])
@pytest.mark.parametrize("weight", [0.5, 0.5523, 1.3])
def test_bisection_on_levels_is_exact_and_its_bound_true(rng, shape, weight):
    data = rng.integers(0, 12, shape) + 3 * np.arange(shape[-1]) // 5
    steps = np.identity(len(shape), int)[-2:]
    matrix = differences(shape, {tuple(step): weight for step in steps})
    optimum = l1_optimum(data.astype(float), matrix)
    planes = data.reshape(-1, *shape[-2:]).astype(np.float32)
    weights = np.full(len(planes), weight)
    problem = Problem(planes, [Family(planes, step, weights, 2) for step in [(0, 1), (1, 0)]], True)
    for tolerance, max_sweeps in ((1e-4, 5000), (0.1, 1)):
        solution = bisect_levels(problem, tolerance, max_sweeps)
        assert solution.energy == pytest.approx(energy(solution.image, data, matrix, "l1"))
        assert solution.lower_bound <= optimum
        assert max_sweeps == 1 or solution.converged


def test_the_bound_holds_long_before_convergence(rng):
    data = scene((37, 43)) + rng.normal(0, 0.1, (37, 43))
    matrix = along_axes(data.shape, 0.6)
    optima = {"l2": l2_optimum(data, matrix)[1], "l1": l1_optimum(data, matrix)}
    for model, optimum in optima.items():
        with pytest.warns(ProxvisionWarning, match="max-sweeps"):
            result = paper(data, model=model, weight=0.6, max_sweeps=3, tolerance=1e-6)
        assert not result.converged
        assert result.sweeps == 3 or model == "l1"
        assert result.lower_bound <= optimum <= result.energy


@pytest.mark.parametrize("model", ["l2", "l1"])
@pytest.mark.parametrize("slice_axis", [0, 2])
def test_volume_with_spacing(rng, model, slice_axis):
    data = rng.random((7, 9, 19))
    weight = {"l2": 0.1, "l1": 0.6}[model]
    steps = {(1, 0, 0): weight / 4, (0, 1, 0): weight, (0, 0, 1): weight / 2}
    matrix = differences(data.shape, steps)
    bounds = l2_optimum(data, matrix) if model == "l2" else [l1_optimum(data, matrix)] * 2
    result = paper(data, model=model, weight=weight, spacing=(2, 0.5, 1), slice_axis=slice_axis)
    check_certificate(result, data, matrix, *bounds)


@pytest.mark.parametrize("shape", [(33, 47), (70, 17), (9, 2), (2, 600)])
def test_diagonals(rng, shape):
    data = rng.random(shape)
    axis = 0.2 * (math.sqrt(2) - 1)
    steps = {(0, 1): axis, (1, 0): axis, (1, 1): axis / 2**0.5, (1, -1): axis / 2**0.5}
    matrix = differences(shape, steps)
    result = paper(data, weight=0.2, diagonals=True)
    check_certificate(result, data, matrix, *l2_optimum(data, matrix, 1500))


@pytest.mark.parametrize("model", ["l2", "l1"])
def test_own_edge_weights(rng, model):
    data = rng.random((34, 39))
    down, across = rng.random((33, 39)) * 3, rng.integers(0, 3, (34, 38))
    matrix = differences(data.shape, {(1, 0): 0.3 * down, (0, 1): 0.3 * across})
    bounds = l2_optimum(data, matrix) if model == "l2" else [l1_optimum(data, matrix)] * 2
    # The default config too, as own weights replace the adaptive ones.
    result = denoise(data, model=model, weight=0.3, edge_weights=[down, across], tolerance=1e-4)
    check_certificate(result, data, matrix, *bounds)


def test_l1_with_missing_pixels(rng):
    data = scene((35, 41)) + rng.normal(0, 0.1, (35, 41))
    data[rng.random(data.shape) < 0.3] = data[5:15, 8:20] = np.nan
    matrix = along_axes(data.shape, 0.5)
    optimum = l1_optimum(data, matrix)
    check_certificate(paper(data, model="l1", weight=0.5), data, matrix, optimum, optimum)


def test_l2_with_missing_pixels(rng):
    data = rng.random((5, 6))
    data[1:3, 2:4] = data[4, 0] = np.nan
    matrix = along_axes(data.shape, 0.15)
    known, dense = ~np.isnan(data.ravel()), matrix.T.toarray()

    def negative_dual(flows):
        divergence = (dense @ flows)[known]
        return divergence @ divergence / 2 - divergence @ data.ravel()[known]

    dual = minimize(
        negative_dual,
        np.zeros(matrix.shape[0]),
        bounds=[(-1, 1)] * matrix.shape[0],
        constraints={"type": "eq", "fun": lambda flows: dense[~known] @ flows},
        options={"ftol": 1e-14, "maxiter": 1000},
    )
    result = paper(data, weight=0.15, tolerance=1e-6)
    check_certificate(result, data, matrix, -dual.fun, -dual.fun * (1 + 1e-8))


@given(st.integers(1, 40), st.integers(1, 40), st.integers(0, 99), st.sampled_from(["l2", "l1"]))
def test_any_small_shape_with_ties(height, width, seed, model):
    rng = np.random.default_rng(seed)
    data = rng.integers(0, 4, (height, width)).astype(float)
    weight = float(10 ** rng.uniform(-2, 1.5))
    result = paper(data, model=model, weight=weight, tolerance=1e-3)
    assert result.converged
    measured = energy(result.image, data, along_axes(data.shape, weight), model)
    assert result.energy == pytest.approx(measured, rel=1e-6, abs=1e-12)


@pytest.mark.parametrize("direction", [(0, 1), (1, 0), (1, 1), (1, -1)])
def test_newton_steps_reach_the_direct_solver(rng, direction):
    data = rng.normal(0, 0.2, (2, 45, 51)).astype(np.float32)
    factors = rng.random(data.shape, np.float32)
    images = []
    for steps in (30, EXACT):
        family = Family(data, direction, np.array([0.1, 0.6]), 1, factors.copy())
        images.append(data.copy())
        Flows([family], momentum=False).sweep(images[-1], steps)
    assert np.abs(images[0] - data).max() > 0.1
    np.testing.assert_allclose(*images, atol=2e-6)


@pytest.mark.parametrize("model", ["l2", "l1", "truncated"])
@pytest.mark.parametrize("weight", [1e4, 1e300])
def test_a_huge_weight_gives_a_constant(rng, model, weight):
    data = rng.random((41, 53))
    result = paper(data, model=model, weight=weight)
    assert result.converged
    assert np.ptp(result.image) < 1e-6
    if model == "l1":
        assert result.image[0, 0] == pytest.approx(np.median(data), abs=0.01)
    else:
        assert result.image[0, 0] == pytest.approx(data.mean(), abs=1e-5)


@pytest.mark.parametrize(
    "options", [{}, {"model": "l1"}, {"model": "truncated"}, {"diagonals": True}]
)
def test_threads_change_no_bit(rng, options):
    data = scene((70, 90))[..., None] + rng.normal(0, 0.1, (70, 90, 3))
    data[3:9, 4:8] = np.nan
    for image in (data, data[10:]):
        first, second = (denoise(image, threads=threads, **options) for threads in (1, 3))
        assert first.image.tobytes() == second.image.tobytes()
        assert (first.energy, first.lower_bound) == (second.energy, second.lower_bound)


def test_an_infinite_truncation_is_the_convex_model(rng):
    data = scene((37, 43)) + rng.normal(0, 0.1, (37, 43))
    truncated = paper(data, model="truncated", weight=0.1, truncation=math.inf)
    assert truncated.energy == pytest.approx(paper(data, weight=0.1).energy, rel=2e-4)
