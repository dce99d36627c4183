import maxflow
import numpy as np
import pytest
from scipy import optimize, special

from proxvision import Kernel, ParameterError
from proxvision._crf.parameters import LP_SOLVERS
from proxvision._crf.solvers.conditional_gradient import ConditionalGradient
from support.dense_graphs import (
    Problem,
    brute_force,
    energy,
    gaussian_matrix,
    lattice_matrix,
    lp_objective,
    lp_optimum,
)

pytestmark = pytest.mark.kernel

SOLVERS = (*LP_SOLVERS, "mean-field", "dc-neg", "qp")
# Algorithm 1 by itself, run long.
THOROUGH = {
    "solver": "prox-lp",
    "start": "unary",
    "ordered_filter": "exact",
    "proximal_step": 0.5,
    "iterations": 30,
    "frank_wolfe_steps": 60,
    "polish": 0,
}
TREE = "0,1=0.2 0,1,2=0.6"
TREE_TABLE = [[0, 0.2, 0.6, 1], [0.2, 0, 0.6, 1], [0.6, 0.6, 0, 1], [1, 1, 1, 0]]
TREE_CUTS = np.r_[np.eye(4), [[1, 1, 0, 0], [1, 1, 1, 0]]], np.array([0.1, 0.1, 0.3, 0.5, 0.2, 0.2])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("tree", [None, TREE])
def test_prox_lp_closes_in_on_scipys_optimum_from_both_sides(seed, tree):
    problem = Problem.random(seed, 14, 4, 0.4)
    matrix, cuts = problem.matrix(), tree and TREE_CUTS
    optimum = lp_optimum(problem.costs, matrix, cuts)
    result = problem.solve(**THOROUGH, label_tree=tree)
    assert optimum * 0.99 < result.lower_bound <= optimum * (1 + 1e-6)
    assert lp_objective(problem.costs, matrix, result.probabilities, cuts) < optimum * 1.01
    # The check is not met by the start.
    assert (
        energy(problem.costs, matrix, problem.costs.argmin(1), tree and TREE_TABLE) > optimum * 1.01
    )


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("method", [{}, {"ordered_filter": "binned", "bins": 64}])
def test_with_two_labels_prox_lp_finds_the_minimum_cut(seed, method):
    problem = Problem.random(seed, 60, 2, 0.4)
    graph = maxflow.Graph[float]()
    nodes, matrix = graph.add_nodes(60), problem.matrix()
    graph.add_grid_tedges(nodes, *problem.costs.T)
    first, second = np.triu_indices(60, 1)
    graph.add_edges(first, second, matrix[first, second], matrix[first, second])
    assert problem.solve(**THOROUGH | method).energy == pytest.approx(graph.maxflow(), rel=1e-4)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("solver", LP_SOLVERS)
@pytest.mark.parametrize("tree", [None, TREE])
def test_the_bound_holds_for_every_label_even_the_dropped(seed, solver, tree):
    problem = Problem.random(seed, 5, 4)
    # Label 1 scores nowhere in the start, and so is dropped, but it is the best single label.
    problem.costs[:, 1] = np.delete(problem.costs, 1, axis=1).min(axis=1) + 0.01
    optimum = brute_force(problem.costs, problem.matrix(), tree and TREE_TABLE)
    result = problem.solve(solver=solver, label_tree=tree, start="unary", label_threshold=0.9)
    assert result.lower_bound <= optimum + 1e-5 <= result.energy + 2e-5


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("labels", [2, 4, 19])
@pytest.mark.parametrize("normalization", ["symmetric", "none"])
def test_every_solver_lowers_the_one_energy(solver, labels, normalization):
    problem = Problem.random(
        1, 150, labels, 1 if normalization == "symmetric" else 0.1, normalization
    )
    matrix, result = problem.matrix(), problem.solve(solver=solver, iterations=8)
    assert result.energy == pytest.approx(energy(problem.costs, matrix, result.labels), rel=1e-5)
    assert result.energy == pytest.approx(problem.score(result.labels), rel=1e-6)
    # QP's convex relaxation is loose: with many labels its minimum need not round to any gain.
    gain = energy(problem.costs, matrix, problem.costs.argmin(axis=1)) - result.energy
    assert gain > (-1e-3 if (solver, labels) == ("qp", 19) else 0.1)
    assert (result.iterations, len(result.history)) == (8, 8)
    assert result.history[-1].energy == result.energy
    np.testing.assert_array_equal(result.probabilities.argmax(axis=1), result.labels)
    np.testing.assert_allclose(result.probabilities.sum(axis=1), 1, atol=1e-5)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("seed", range(5))
def test_no_solver_ends_above_its_start(solver, seed):
    problem = Problem.random(seed, 30, 3, 0.3)
    options = {"solver": solver, "polish": 0, "proximal_step": 50, "bins": 2}
    assert problem.solve(**options).energy <= problem.solve(**options, iterations=0).energy
    assert problem.solve(**options).energy <= problem.score(problem.costs.argmin(axis=1)) + 1e-5


@pytest.mark.parametrize("solver", ["prox-lp-acc", "prox-lp-l", "prox-lp"])
@pytest.mark.parametrize("seed", range(3))
def test_without_icm_the_default_steps_end_strictly_below_mean_field(solver, seed):
    problem = Problem.random(seed, 300, 4, 1)
    matrix = problem.matrix()
    start, first, last = (
        energy(problem.costs, matrix, problem.solve(solver=solver, polish=0, **steps).labels)
        for steps in ({"iterations": 0}, {"iterations": 1}, {})
    )
    assert start < 0.9 * energy(problem.costs, matrix, problem.costs.argmin(axis=1))
    # prox-lp-acc makes its first step on all pixels, and the others on the uncertain ones.
    assert first < 0.99 * start
    assert last < 0.999 * first


@pytest.mark.parametrize("labels", [2, 3, 11])
@pytest.mark.parametrize("general", [False, True])
def test_mean_field_is_the_dense_update(rng, labels, general):
    problem = Problem.random(0, 90, labels)
    table = rng.uniform(0.5, 1, (labels, labels)) if general else np.full((labels, labels), 0.5)
    table = (table + table.T) * (1 - np.eye(labels))
    matrix = sum(k.weight * lattice_matrix(k.features, "symmetric") for k in problem.kernels)
    marginals = special.softmax(-problem.costs, axis=1)
    for _ in range(4):
        marginals = special.softmax(-problem.costs - matrix @ marginals @ table, axis=1)
    options = {"compatibility": table} if general else {}
    result = problem.solve(solver="mean-field", iterations=4, **options)
    np.testing.assert_allclose(result.probabilities, marginals, atol=1e-4)
    expected = energy(problem.costs, problem.matrix(), result.labels, table)
    assert result.energy == pytest.approx(expected, rel=1e-5)


def test_mean_field_drops_only_labels_that_have_vanished():
    problem = Problem.random(0, 90, 20)
    problem.costs[:, 5:] += 60
    problem.costs[:, 19] -= 50
    pruned, whole = (problem.solve(solver="mean-field", label_threshold=each) for each in (0.01, 0))
    assert pruned._soft.labels.tolist() == [0, 1, 2, 3, 4, 19]
    assert len(whole._soft.labels) == 20
    np.testing.assert_allclose(pruned.probabilities, whole.probabilities, rtol=1e-3, atol=1e-20)
    assert pruned.energy == pytest.approx(whole.energy, rel=1e-6)


def test_qp_reaches_the_minimum_of_the_convex_relaxation():
    problem = Problem.random(0, 12, 3, 0.3)
    matrix = problem.matrix()
    laplacian = np.diag(matrix.sum(axis=1)) - matrix

    def objective(flat):
        scores = flat.reshape(12, 3)
        return (problem.costs * scores).sum() + (scores * (laplacian @ scores)).sum() / 2

    simplex = optimize.LinearConstraint(np.kron(np.eye(12), np.ones(3)), 1, 1)
    best = optimize.minimize(
        objective, np.full(36, 1 / 3), bounds=[(0, 1)] * 36, constraints=simplex
    )
    found = problem.solve(solver="qp", iterations=400).probabilities
    assert objective(found.ravel()) == pytest.approx(best.fun, rel=2e-3)


@pytest.mark.parametrize("solver", LP_SOLVERS)
@pytest.mark.parametrize("tree", [None, TREE])
def test_after_the_polish_no_single_move_gains_much(solver, tree):
    problem = Problem.random(2, 120, 4, 0.6)
    options = {"solver": solver, "label_tree": tree, "iterations": 0, "start": "unary"}
    result = problem.solve(**options, polish=100, pixel_threshold=1, max_uncertain=1)
    matrix, table = problem.matrix(), np.array(TREE_TABLE) if tree else 1 - np.eye(4)
    own = matrix.diagonal().copy()
    np.fill_diagonal(matrix, 0)
    local = problem.costs + matrix @ table[result.labels]
    assert result.converged
    # All that may be left is the part of a pixel's own weight that ICM does not know.
    assert (local[np.arange(120), result.labels] - local.min(axis=1) <= 0.35 * own).all()
    assert result.energy < problem.solve(**options, polish=0).energy


def test_prox_lp_acc_frees_only_uncertain_pixels_up_to_its_share():
    problem = Problem.random(0, 400, 3, 0.5)
    options = {"max_uncertain": 0.05, "full_iterations": 0, "start": "unary", "polish": 0}
    result = problem.solve(**options)
    changed = result.labels != problem.costs.argmin(axis=1)
    assert result.uncertain.sum() == 20
    assert changed.any()
    assert not changed[~result.uncertain].any()


@pytest.mark.parametrize("solver", SOLVERS)
def test_forbidden_labels_are_never_chosen(rng, solver):
    problem = Problem.random(0, 100, 3, 50)
    forbidden = rng.integers(3, size=100)
    problem.costs[np.arange(100), forbidden] = np.inf
    result = problem.solve(solver=solver, iterations=3)
    assert (result.labels != forbidden).all()
    assert result.energy < 1e5
    assert problem.score(forbidden) == np.inf


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(("pixels", "labels", "weight"), [(1, 3, 1), (9, 1, 1), (70, 3, 0)])
def test_without_interactions_the_unary_decides(solver, pixels, labels, weight):
    problem = Problem.random(0, pixels, labels, weight)
    result = problem.solve(solver=solver)
    np.testing.assert_array_equal(result.labels, problem.costs.argmin(axis=1))
    assert result.energy == pytest.approx(problem.costs.min(axis=1).sum(), rel=1e-5)


@pytest.mark.parametrize("solver", SOLVERS)
def test_threads_change_no_bit(solver):
    problem = Problem.random(0, 4500, 3 if solver == "sg-lp" else 5)
    one, three = (
        problem.solve(solver=solver, iterations=1 if solver == "sg-lp" else 3, threads=n)
        for n in (1, 3)
    )
    np.testing.assert_array_equal(one.probabilities, three.probabilities)
    assert (one.energy, one.lower_bound) == (three.energy, three.lower_bound)


@pytest.mark.parametrize("normalization", ["symmetric", "none"])
def test_the_exact_energy_sums_true_gaussians(rng, normalization):
    features, labels = rng.normal(size=(500, 3)) * 3, rng.integers(3, size=500)
    problem = Problem(rng.random((500, 3), np.float32), [Kernel(features, 2.5, normalization)])
    matrix, table = gaussian_matrix(features), [[0.5, 1, 2], [1, 0, -1], [2, -1, 0]]
    if normalization == "symmetric":
        matrix /= np.sqrt(np.outer(matrix.sum(axis=1), matrix.sum(axis=1)))
    for options in ({}, {"compatibility": table}):
        expected = energy(problem.costs, 2.5 * matrix, labels, options.get("compatibility"))
        assert problem.score(labels, exact=True, **options) == pytest.approx(expected, rel=1e-5)


def test_a_tree_may_be_text_or_a_mapping():
    problem = Problem.random(0, 40, 4)
    result = problem.solve(label_tree={(1, 0): 0.2, (0, 1, 2): 0.6})
    assert result.parameters["label_tree"] == TREE
    expected = energy(problem.costs, problem.matrix(), result.labels, TREE_TABLE)
    assert result.energy == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"label_tree": "0,1=0.2 1,2=0.5"}, "overlap"),
        ({"label_tree": "0,1=0.7 0,1,2=0.5"}, "costs more"),
        ({"label_tree": "0,1=2"}, "cost of 0 to 1"),
        ({"label_tree": "0,1=0.1 1,0=0.2"}, "twice"),
        ({"label_tree": "cat,dog=0.5"}, "as in"),
        ({"label_tree": "1" * 1_000_000}, "as in"),
        ({"compatibility": "[[0,1],[2,0]]"}, "symmetric"),
        ({"compatibility": [[0, 1]]}, "square"),
        ({"compatibility": "[[NaN]]"}, "must be from"),
        ({"compatibility": np.eye(2), "solver": "mean-field"}, "3 labels"),
        ({"compatibility": np.eye(3)}, "needs --solver mean-field"),
        ({"compatibility": np.eye(3), "label_tree": "0,1=0.5"}, "not both"),
    ],
)
def test_a_bad_compatibility_is_refused(options, message):
    with pytest.raises(ParameterError, match=message):
        Problem.random(0, 5, 3).solve(**options)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("labels", [2, 3, 12])
def test_pixels_that_the_unary_decides_are_fixed_without_loss(seed, labels):
    problem = Problem.random(seed, 40, labels, 0.5)
    problem.costs[8:] += 6 * (np.arange(labels) != np.arange(32)[:, None] % 2)
    optimum = lp_optimum(problem.costs, problem.matrix())
    options = {"solver": "prox-lp-acc", "full_iterations": 30, "label_threshold": 0}
    result = problem.solve(**THOROUGH | options)
    assert optimum * 0.995 < result.lower_bound <= optimum * (1 + 1e-5)
    assert result.energy < optimum * 1.005
    assert problem.solve().lower_bound <= optimum * (1 + 1e-5)
    # The fixed pixels still hold the unary's softmax, where the LP would have made them whole.
    assert (result.probabilities.max(axis=1) < 1).sum() >= 20


@pytest.mark.parametrize("method", ["binned", "exact"])
@pytest.mark.parametrize("winners", [2, 3])
def test_leaving_out_labels_without_a_gradient_changes_no_iterate(monkeypatch, method, winners):
    problem = Problem.random(0, 90, 9, 0.4)
    problem.costs[:, winners:] += 200
    # This one starts in the first bin, and gains where the first steps push the others down.
    problem.costs[:, 5] = problem.costs.min(axis=1) + 0.02
    options = {"solver": "prox-lp", "start": "dc-neg", "ordered_filter": method, "polish": 0}
    counts, live_labels = [], ConditionalGradient.live_labels

    def counted(self, scores):
        live = live_labels(self, scores)
        counts.append(len(scores[live]))
        return live

    monkeypatch.setattr(ConditionalGradient, "live_labels", counted)
    found = problem.solve(**options, frank_wolfe_steps=5)
    assert counts[-1] == winners + 1
    assert counts[0] < counts[-1] or method == "exact"
    monkeypatch.setattr(ConditionalGradient, "live_labels", lambda self, scores: slice(None))
    expected = problem.solve(**options, frank_wolfe_steps=5)
    np.testing.assert_allclose(found.probabilities, expected.probabilities, atol=1e-6)
    assert found.lower_bound == pytest.approx(expected.lower_bound, rel=1e-6)
