import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from proxvision import (
    InputError,
    JumpCost,
    ParameterError,
    UnaryCost,
    tv1d,
    tv_tree,
    tv_tree_energy,
)
from support.tv import SIGNALS, assert_tree_optimal, best_on_grid, linear_programme, random_forest

pytestmark = pytest.mark.kernel
CHAIN_METHODS = ["auto", "sorted", "heap", "hochbaum", "contraction", "nonconvex"]
TREE_METHODS = ["auto", "heap", "nonconvex"]
problems = given(st.integers(0, 10**6), st.integers(2, 40), st.booleans(), st.booleans())


def numbers(rng, ties, low, high, shape):
    """With ties, thirds: they repeat, and their sums round."""
    drawn = rng.uniform(low, high, shape)
    return np.round(drawn * 3) / 3 if ties else drawn


def random_slopes(rng, ties, shape):
    slopes = numbers(rng, ties, -2, 2, shape)
    slopes[:, 0], slopes[:, -1] = -np.abs(slopes[:, 0]), np.abs(slopes[:, -1])
    return slopes


def graph(rng, count, chain):
    """The parents, the same as `tv_tree` takes them, and the nodes that have an edge entry."""
    if chain:
        return np.arange(count) - 1, None, slice(1, None)
    parents = random_forest(rng, count, rng.integers(1, 8))
    return parents, parents, slice(None)


@problems
def test_convex_linear_costs_match_the_linear_programme(seed, count, ties, chain):
    rng = np.random.default_rng(seed)
    width = rng.integers(1, 4)
    breakpoints = np.sort(numbers(rng, ties, -2, 2, (count, width)))
    slopes = np.sort(random_slopes(rng, ties, (count, width + 1)))
    parents, given, edges = graph(rng, count, chain)
    rise, fall = numbers(rng, ties, 0, rng.choice([1, 5]), (2, count))
    best = linear_programme(breakpoints, slopes, parents, rise, fall)
    problem = UnaryCost(breakpoints, slopes), rise[edges], given
    for method in CHAIN_METHODS if chain else TREE_METHODS:
        x = tv_tree(*problem, fall_weight=fall[edges], method=method)
        assert tv_tree_energy(x, *problem, fall_weight=fall[edges]) == pytest.approx(best, abs=1e-7)


@problems
def test_convex_quadratic_costs_meet_the_optimality_conditions(seed, count, ties, chain):
    rng = np.random.default_rng(seed)
    width = rng.integers(1, 4)
    breakpoints = np.sort(numbers(rng, ties, -2, 2, (count, width)))
    curvatures = np.maximum(numbers(rng, ties, -1, 2, (count, width + 1)), 0)
    slopes = np.maximum(numbers(rng, ties, -1, 2, (count, width + 1)), 0)
    slopes[:, 2:] += curvatures[:, 1:-1] * np.diff(breakpoints)
    slopes = slopes.cumsum(axis=1) - 2
    curvatures[slopes[:, 0] > 0, 0] += 1
    curvatures[slopes[:, -1] < 0, -1] += 1
    unary = UnaryCost(breakpoints, slopes, curvatures)
    parents, given, edges = graph(rng, count, chain)
    rise, fall = numbers(rng, ties, 0, rng.choice([1, 5]), (2, count))
    for method in TREE_METHODS + ["sorted"] * chain:
        x = tv_tree(unary, rise[edges], given, fall_weight=fall[edges], method=method)
        assert_tree_optimal(x, unary, parents, rise, fall)


def concave_cost(rng, ties, count, edges):
    """A random JumpCost, and the same as a plain function of a node and its jump."""
    width = rng.integers(0, 3)
    slopes = -np.sort(-numbers(rng, ties, 0, 3, (count, width + 1)))
    slopes[:, -1] *= rng.integers(0, 2) if width else 1
    sizes = np.sort(numbers(rng, ties, 0, 2, (count, width)))
    ends = np.c_[np.zeros(count), sizes, np.full(count, 1e3)]
    heights = np.c_[np.zeros(count), np.cumsum(slopes * np.diff(ends), axis=1)]
    return (
        JumpCost(slopes[edges], sizes[edges]),
        lambda node, jump: np.interp(jump, ends[node], heights[node]),
    )


@settings(max_examples=150)
@problems
def test_nonconvex_linear_costs_match_brute_force_over_breakpoints(seed, count, ties, chain):
    # With concave jump costs, some minimiser takes all its values among the breakpoints.
    rng = np.random.default_rng(seed)
    count, width = count // 2, rng.integers(1, 5)
    breakpoints = np.sort(numbers(rng, ties, -2, 2, (count, width)))
    unary = UnaryCost(breakpoints, random_slopes(rng, ties, (count, width + 1)))
    parents, given, edges = graph(rng, count, chain)
    (rise, plain_rise), (fall, plain_fall) = (concave_cost(rng, ties, count, edges) for _ in "ab")
    x = tv_tree(unary, rise, given, fall_weight=fall)
    best = best_on_grid(np.unique(breakpoints), unary, parents, plain_rise, plain_fall)
    assert tv_tree_energy(x, unary, rise, given, fall_weight=fall) == pytest.approx(best, abs=1e-10)


@problems
def test_nonconvex_quadratic_costs_are_never_beaten_on_a_fine_grid(seed, count, ties, chain):
    rng = np.random.default_rng(seed)
    count, width = count // 4 + 2, rng.integers(1, 5)
    breakpoints = np.sort(numbers(rng, ties, -2, 2, (count, width)))
    curvatures = numbers(rng, ties, -3, 3, (count, width + 1))
    curvatures[:, [0, -1]] = 2
    unary = UnaryCost(breakpoints, numbers(rng, ties, -2, 2, (count, width + 1)), curvatures)
    parents, given, edges = graph(rng, count, chain)
    (rise, plain_rise), (fall, plain_fall) = (concave_cost(rng, ties, count, edges) for _ in "ab")
    x = tv_tree(unary, rise, given, fall_weight=fall)
    grid = np.unique(np.r_[breakpoints.ravel(), np.linspace(-3, 3, 200)])
    best = best_on_grid(grid, unary, parents, plain_rise, plain_fall)
    assert best - 0.01 < tv_tree_energy(x, unary, rise, given, fall_weight=fall) < best + 1e-10


def test_a_sampled_cost_volume_matches_dynamic_programming_on_its_grid(rng):
    grid = np.arange(30.0)
    costs = rng.random((200, 30))
    unary, jump = UnaryCost.sampled(grid, costs), JumpCost.truncated(0.1, 4)
    assert_allclose(unary(np.full(200, 7.5)), costs[:, 7:9].mean(axis=1))

    def plain(_, size):
        return 0.1 * np.minimum(size, 4)

    best = best_on_grid(grid, unary, np.arange(200) - 1, plain, plain)
    assert tv_tree_energy(tv_tree(unary, jump), unary, jump) == pytest.approx(best, rel=1e-12)


@pytest.mark.parametrize("kind", SIGNALS)
@pytest.mark.parametrize("weight", [0, 0.7, 5, 400, 1e300])
def test_methods_agree_on_long_chains(rng, kind, weight):
    signal = SIGNALS[kind](rng, 1500)
    signal[rng.random(1500) < 0.05] = np.nan
    absolute, quadratic = UnaryCost.absolute(signal), UnaryCost.quadratic(signal)
    for unary, methods in [(absolute, CHAIN_METHODS), (quadratic, [*TREE_METHODS, "sorted"])]:
        fits = [tv_tree(unary, weight, method=method) for method in methods]
        energies = [tv_tree_energy(fit, unary, weight) for fit in fits]
        assert_allclose(energies, energies[0], rtol=1e-11, atol=1e-11)


@pytest.mark.parametrize("weight", [3, 100, 3000])
def test_queues_agree_on_a_long_chain_with_huber_costs(rng, weight):
    signal = SIGNALS["sine"](rng, 20_000)
    unary = UnaryCost(signal[:, None] + [-0.1, 0.1], [-1, -1, 1], [0, 10, 0])
    as_tree = tv_tree_energy(tv_tree(unary, weight, np.arange(20_000) - 1), unary, weight)
    for method in ("auto", "sorted", "heap"):
        energy = tv_tree_energy(tv_tree(unary, weight, method=method), unary, weight)
        assert energy == pytest.approx(as_tree, rel=1e-11)


@pytest.mark.parametrize("truncation", [np.inf, 1e3])
def test_a_tree_a_million_nodes_deep(rng, truncation):
    signal = rng.normal(size=10**6)
    jump = JumpCost.truncated(0.2, truncation)
    x = tv_tree(UnaryCost.quadratic(signal), jump, np.arange(10**6) - 1)
    assert np.abs(x - tv1d(signal, 0.2)).max() < 1e-6


@pytest.mark.parametrize("method", TREE_METHODS)
def test_a_star_with_many_leaves(rng, method):
    signal = rng.normal(size=50_000)
    x = tv_tree(UnaryCost.quadratic(signal), 0.5, np.zeros(50_000, int), method=method)
    assert_allclose(x[1:], np.clip(x[0], signal[1:] - 0.5, signal[1:] + 0.5), atol=1e-9)
    assert abs((x - signal).sum()) < 1e-6


@pytest.mark.parametrize("method", CHAIN_METHODS)
def test_the_smallest_chains(method):
    for signal, expected in [([], []), ([3], [3]), ([3, 5], [3, 5]), ([1, 9, 1], [1, 1, 1])]:
        assert tv_tree(UnaryCost.absolute(signal), 0.8, method=method).tolist() == expected


def test_growing_messages_are_refused(rng):
    unary = UnaryCost.absolute(rng.normal(size=500))
    with pytest.raises(InputError, match="past the limit of 20 breakpoints"):
        tv_tree(unary, JumpCost.truncated(100, 5), max_breakpoints=20)


THREE = UnaryCost.quadratic([1, 2, 3])


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: tv_tree(THREE, 1, [1, 2, 1]), InputError, "cycle through node [12]"),
        (lambda: tv_tree(THREE, 1, [-1, 0, 3]), InputError, "parent of node 2 is 3"),
        (lambda: tv_tree(THREE, 1, [-1, 0, 0.5]), InputError, "parent of node 2 is 0.5"),
        (lambda: tv_tree(THREE, 1, [np.nan, 0, 0]), InputError, "parent of node 0 is nan"),
        (lambda: tv_tree(THREE, 1, [-1, 0]), InputError, r"shape \(3,\)"),
        (lambda: tv_tree(THREE, [1, 1], [-1, 0, 0]), InputError, r"each node \(3\)"),
        (lambda: tv_tree(THREE, [1, 1, 1]), InputError, r"each edge \(2\)"),
        (lambda: tv_tree([1, 2], 1), InputError, "UnaryCost.quadratic"),
        (lambda: tv_tree(THREE, -1), ParameterError, "weight must be 0 or more"),
        (lambda: tv_tree(THREE, 1, method="hochbaum"), ParameterError, "piecewise-linear"),
        (lambda: tv_tree(THREE, 1, [-1, 0, 0], method="sorted"), ParameterError, "a chain"),
        (lambda: tv_tree(THREE, JumpCost([1, 0], 1), method="heap"), ParameterError, "convex"),
        (lambda: tv_tree(THREE, 1, method="heaps"), ParameterError, "did you mean 'heap'"),
        (lambda: UnaryCost([[0], [0]], [[-1, 1], [1, 1]]), InputError, "node 1 falls for ever"),
        (lambda: UnaryCost([1, 0], [-1, 0, 1]), InputError, "increasing order"),
        (lambda: UnaryCost([0, 1], [-1, 1]), InputError, r"slopes must have shape \(n, 3\)"),
        (lambda: UnaryCost([[0]] * 3, [[-1, 1]] * 2), InputError, "numbers of rows"),
        (lambda: UnaryCost([np.nan], [-1, 1]), InputError, "breakpoints must be finite"),
        (lambda: UnaryCost.absolute([np.nan]), InputError, "every sample is missing"),
        (lambda: UnaryCost.sampled([0, 0], [1, 2]), InputError, "strictly increasing"),
        (lambda: JumpCost([1, 2], [1]), ParameterError, "concave"),
    ],
)
def test_bad_input_is_named(call, error, message):
    with pytest.raises(error, match=message):
        call()
