"""The solvers, against plain dynamic programming and a linear programme."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, sparse

from proxvision import InputError, JumpCost, UnaryCost, stereo, tv_tree, tv_tree_energy
from proxvision._common.result import Monitor
from proxvision._stereo import message_passing
from proxvision._stereo.chains import ContinuousChains, GridChains
from proxvision._stereo.lagrangian import decompose
from proxvision._stereo.message_passing import pass_messages, strips
from proxvision._stereo.model import Model
from proxvision._stereo.shortlist import every_label
from proxvision._stereo.views import view_pair
from support.stereo_scenes import bad, chain_messages, cost_volume, random_model, scene

pytestmark = pytest.mark.kernel


@pytest.mark.parametrize("truncation", [0, 1, 2.5, 10, np.inf])
@pytest.mark.parametrize("along_rows", [True, False])
@pytest.mark.parametrize("shape", [(1, 12), (2, 13), (35, 41)])
def test_chain_prox_is_optimal(rng, shape, along_rows, truncation):
    model = random_model(rng, shape, 7, truncation, missing=shape[0] > 2)
    disparities = range(-6, 11)
    anchor = rng.integers(-6, 11, shape).astype(np.float32)
    slope = rng.normal(0, 1, shape).astype(np.float32)
    found = GridChains(model, disparities, along_rows=along_rows).prox(anchor, slope, 20)

    steps = np.array(disparities) - anchor[..., None]
    unary = cost_volume(model, disparities) / 2 + slope[..., None] * steps + steps**2 / 40
    weights = model.across if along_rows else model.down.T
    if not along_rows:
        unary, found = unary.transpose(1, 0, 2), found.T
    for costs, edges, chain in zip(unary, weights, found.astype(int), strict=False):
        jumps = edges[: len(chain) - 1] * np.minimum(np.abs(np.diff(chain)), truncation)
        reached = costs[np.arange(len(chain)), chain + 6].sum() + jumps.sum()
        best = (chain_messages(costs, edges.astype(float), truncation) + costs)[-1].min()
        assert reached == pytest.approx(best, abs=1e-3)


@pytest.mark.parametrize("truncation", [2.5, 10, np.inf])
def test_the_grid_loses_nothing_against_the_continuous_solver(rng, truncation):
    model = random_model(rng, (6, 50), 7, truncation)
    disparities = range(-6, 11)
    anchor = rng.uniform(-6, 10, model.shape).astype(np.float32)
    found = GridChains(model, disparities, along_rows=True).prox(anchor, np.zeros_like(anchor), 8)
    costs = (
        cost_volume(model, disparities) / 2 + (np.array(disparities) - anchor[..., None]) ** 2 / 16
    )
    for row, weights, chain in zip(costs, model.across, found, strict=True):
        terms = UnaryCost.sampled(disparities, row), JumpCost.truncated(weights[:49], truncation)
        least = tv_tree_energy(tv_tree(*terms), *terms)
        assert tv_tree_energy(chain, *terms) == pytest.approx(least, abs=1e-3)


@pytest.mark.parametrize("truncation", [0, 2.5, np.inf])
@pytest.mark.parametrize("along_rows", [True, False])
@pytest.mark.parametrize("step", [0.05, 8, np.inf])
def test_the_continuous_prox_is_optimal_over_all_breakpoints(rng, along_rows, truncation, step):
    """Some minimiser takes its values from the chain's breakpoints, so search all of those."""
    model = random_model(rng, (35, 37), 3, truncation, missing=True)
    disparities = range(-3, 6)
    anchor = rng.uniform(-4, 6, model.shape).astype(np.float32)
    slope = rng.normal(0, 0.2, model.shape).astype(np.float32)
    found = ContinuousChains(model, disparities, along_rows=along_rows).prox(anchor, slope, step)
    assert step > 1 or np.mean(found % 1 > 0) > 0.2

    arrays = found, cost_volume(model, disparities) / 2, anchor, slope
    chains = arrays if along_rows else [each.swapaxes(0, 1) for each in arrays]
    weights = model.across if along_rows else model.down.T
    for values, costs, anchors, slopes, edges in zip(*chains, weights, strict=False):
        vertices = (anchors - (step * slopes if step < np.inf else 0)).clip(-3, 5)
        candidates = np.r_[disparities, vertices]

        def unary(i, at, costs=costs, anchors=anchors, slopes=slopes, vertices=vertices):
            knots = np.sort(np.r_[disparities, vertices[i]])
            parabola = slopes[i] * knots + (knots - anchors[i]) ** 2 / (2 * step)
            return np.interp(at, disparities, costs[i]) + np.interp(at, knots, parabola)

        jumps = np.minimum(np.abs(candidates[:, None] - candidates), truncation)
        least, reached = unary(0, candidates), unary(0, values[0])
        for i in range(1, len(values)):
            least = (least[:, None] + edges[i - 1] * jumps).min(axis=0) + unary(i, candidates)
            jump = min(abs(float(values[i] - values[i - 1])), truncation)
            reached += float(edges[i - 1]) * jump + unary(i, values[i])
        assert reached == pytest.approx(least.min(), abs=1e-3)


def both_messages(unary, weights, truncation):
    total = 0
    for order, edges in ((1, weights), (-1, weights[: len(unary) - 1][::-1])):
        messages = chain_messages(unary[::order], edges.astype(float), truncation)[::order]
        total = total + messages - messages.min(axis=1, keepdims=True)
    return total


@pytest.mark.parametrize(
    ("shape", "disparities"),
    [
        ((1, 40), range(7)),
        ((37, 5), range(-2, 1)),
        ((34, 45), range(-4, 9)),
        ((2, 150), range(-140, 140)),
    ],
)
@pytest.mark.parametrize("iterations", [1, 2])
def test_sweeps_compute_exact_chain_messages(rng, shape, disparities, iterations):
    model = random_model(rng, shape, 6, 5)
    wanted = every_label(shape, len(disparities))
    solution = pass_messages(model, disparities, wanted, 1, iterations, Monitor())

    costs = unary = cost_volume(model, disparities)
    for _ in range(iterations):
        rows = np.array([both_messages(unary[y], model.across[y], 5) for y in range(shape[0])])
        unary = costs + (rows + 1) // 2
        columns = [both_messages(unary[:, x], model.down[:, x], 5) for x in range(shape[1])]
        beliefs = unary + np.stack(columns, axis=1)
        unary = costs + (np.stack(columns, axis=1) + 1) // 2
    labels = beliefs.argmin(axis=2)
    np.testing.assert_array_equal(np.ceil(solution.disparity - 0.5), labels + disparities.start)
    apart = np.abs(np.arange(len(disparities)) - labels[..., None]) > 1
    lead = np.where(apart, beliefs, 255).min(axis=2) - beliefs.min(axis=2)
    np.testing.assert_array_equal(solution.margin, lead)
    assert solution.energy == model.energy((labels + disparities.start).astype(np.float32))


@pytest.mark.parametrize(("weight", "truncation"), [(6, 5), (6, 2.5), (20, 1), (1, np.inf)])
@pytest.mark.parametrize("iterations", [1, 2])
def test_on_shortlists_the_other_labels_cost_infinitely_much(rng, weight, truncation, iterations):
    shape, disparities = (40, 70), range(-6, 14)
    model = random_model(rng, shape, weight, truncation)
    wanted = rng.random((2, 3, len(disparities))) < 0.4
    wanted[1, 1] = np.arange(len(disparities)) == 17
    solution = pass_messages(model, disparities, wanted, 1, iterations, Monitor())

    kept = wanted.repeat(32, 0).repeat(32, 1)[: shape[0], : shape[1]]
    costs = unary = np.where(kept, cost_volume(model, disparities), np.inf)

    def messages(unaries, weights):
        # The solver rounds the cap, and each edge has its own.
        total = np.zeros(unaries.shape)
        jumps = abs(np.subtract.outer(disparities, disparities))
        for order in (1, -1):
            message, edges = 0, weights[:, : unaries.shape[1] - 1][:, ::order].astype(float)
            for i, edge in enumerate(edges.T[..., None, None]):
                prices = np.minimum(edge * jumps, np.rint(edge * min(truncation, 99)))
                message = ((unaries[:, ::order][:, i] + message)[..., None] + prices).min(axis=1)
                message -= message.min(axis=1, keepdims=True)
                total[:, ::order][:, i + 1] += message
        return total

    for _ in range(iterations):
        unary = costs + (messages(unary, model.across) + 1) // 2
        columns = messages(unary.swapaxes(0, 1), model.down.T[: shape[1]]).swapaxes(0, 1)
        beliefs, unary = unary + columns, costs + (columns + 1) // 2
    labels = beliefs.argmin(axis=2)
    padded = np.pad(beliefs, ((0, 0), (0, 0), (1, 1)), constant_values=np.inf)
    below, at, above = (np.take_along_axis(padded, labels[..., None] + i, 2) for i in range(3))
    with np.errstate(invalid="ignore"):
        fraction = np.nan_to_num((below - above) / (2 * (np.maximum(below, above) - at)))[..., 0]
    np.testing.assert_allclose(solution.disparity, labels - 6 + fraction, atol=1e-5)
    assert solution.energy == pytest.approx(model.energy((labels - 6).astype(np.float32)))
    # Without an energy to report, the costs are overwritten as the sweep goes.
    again = pass_messages(model, disparities, wanted, 1, iterations)
    np.testing.assert_array_equal(again.disparity, solution.disparity)


def least_tv_energy(model, disparities):
    """With plain TV the level sets decouple, and their linear programme is tight."""
    costs = cost_volume(model, disparities).astype(float)
    height, width, labels = costs.shape
    index = np.arange(height * width * (labels - 1)).reshape(height, width, -1)

    def differences(one, other):
        identity = sparse.identity(index.size, format="csr")
        return identity[one.ravel()] - identity[other.ravel()]

    edges = sparse.vstack(
        [differences(index[:, 1:], index[:, :-1]), differences(index[1:], index[:-1])]
    )
    weights = np.r_[model.across[:, : width - 1].ravel(), model.down[:-1, :width].ravel()]
    sizes = sparse.identity(edges.shape[0])
    nested = differences(index[..., 1:], index[..., :-1])
    matrix = sparse.bmat([[edges, -sizes], [-edges, -sizes], [nested, None]])
    objective = np.r_[np.diff(costs).ravel(), weights.repeat(labels - 1)]
    found = optimize.linprog(objective, matrix, np.zeros(matrix.shape[0]), bounds=(0, 1))
    return found.fun + costs[..., 0].sum()


def test_every_solver_comes_close_to_the_global_minimum():
    left, right, _ = scene((20, 32), background=2, boxes=[(5, 15, 12, 24, 5)])
    noisy = right + np.random.default_rng(1).normal(0, 8, right.shape)
    model = Model.of(*view_pair(left, noisy), 11, np.inf, threads=1)
    disparities = range(8)
    least = least_tv_energy(model, disparities)

    for chains in (GridChains, ContinuousChains):
        monitor = Monitor()
        paper = decompose(chains, model, disparities, 100, 10, monitor)
        assert paper.energy == model.energy(paper.disparity)
        assert least - 1e-3 <= paper.energy <= 1.01 * least < monitor.history[0].energy
    quick = pass_messages(model, disparities, every_label(model.shape, 8), 1, 5, Monitor())
    assert least - 1e-3 <= quick.energy <= 1.01 * least


def test_strips_agree_with_one_volume(monkeypatch):
    left, right, _ = scene((300, 80), boxes=[(60, 200, 30, 60, 9)])
    model = Model.of(*view_pair(left, right), 11, 8, threads=2)
    wanted = every_label(model.shape, 16)
    wanted[7:, :, 8:] = False
    whole = pass_messages(model, range(16), wanted, 7, 2, Monitor())
    monkeypatch.setattr(message_passing, "VOLUME_BYTES", 1)
    monitor = Monitor()
    assert len(list(strips(wanted, 300))) > 2
    parts = pass_messages(model, range(16), wanted, 7, 2, monitor)
    assert np.mean(parts.disparity != whole.disparity) < 0.002
    assert parts.energy == pytest.approx(whole.energy, rel=1e-3)
    assert len(monitor.history) == 2


@pytest.mark.parametrize("config", ["default", "paper"])
def test_the_continuous_solver_matches_a_scene_as_the_grid_does(config):
    left, right, truth = scene((40, 70), background=2, boxes=[(10, 30, 25, 50, 7)])
    options = {"config": config, "min_disparity": 0, "max_disparity": 10}
    grid = stereo(left, right, solver="lagrangian", **options)
    one, three = (stereo(left, right, solver="continuous", threads=n, **options) for n in (1, 3))
    assert one.energy == pytest.approx(grid.energy, rel=0.02)
    assert one.energy != grid.energy
    assert bad(one.disparity, truth) < min(bad(grid.disparity, truth) + 0.01, 0.08)
    assert one.disparity.tobytes() == three.disparity.tobytes()


@pytest.mark.parametrize(("shape", "ends"), [((1, 9), (0, 3)), ((9, 1), (0, 0)), ((3, 4), (2, 3))])
def test_the_continuous_solver_takes_the_smallest_problems(rng, shape, ends):
    left, right = rng.random((2, *shape))
    found = stereo(
        left,
        right,
        config="paper",
        solver="continuous",
        min_disparity=ends[0],
        max_disparity=ends[1],
    ).disparity
    assert found.shape == shape and ends[0] <= found.min() <= found.max() <= ends[1]


def test_the_continuous_solver_holds_no_cost_volume(rng):
    model, labels = random_model(rng, (1024, 64), 7, 10), 120
    chains = ContinuousChains(replace(model, threads=1), range(-60, 60), along_rows=True)
    zero = np.zeros(model.shape, np.float32)
    tracemalloc.start()
    chains.prox(zero, zero, 10)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < zero.size * labels / 4


def test_a_message_past_the_limit_is_an_error(rng, monkeypatch):
    monkeypatch.setattr("proxvision._stereo.chains._MOST_BREAKPOINTS_A_LABEL", 0)
    with pytest.raises(InputError, match="--solver lagrangian"):
        stereo(*rng.random((2, 8, 20)), config="paper", solver="continuous")
