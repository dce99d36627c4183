"""Independent checks of the chain and tree solvers, and the inputs that they share."""

import itertools

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

SIGNALS = {
    "noise": lambda rng, n: rng.normal(size=n),
    "sine": lambda rng, n: np.sin(np.linspace(0, 7, n)) + rng.normal(0, 0.1, n),
    "steps": lambda rng, n: (np.arange(n) * 5 // max(n, 1)) % 2 + rng.normal(0, 0.1, n),
    "walk": lambda rng, n: rng.normal(size=n).cumsum(),
    "ties": lambda rng, n: rng.integers(0, 3, n).astype(float),
    "smooth": lambda rng, n: np.sin(np.linspace(0, 7, n)),
    "constant": lambda rng, n: np.full(n, 0.1),
    "bursts": lambda rng, n: rng.normal(size=n) * (np.arange(n) // 300 % 3 == 0),
}


def random_forest(rng, count, reach):
    """Each parent is one of the `reach` nodes before its child, under a random renumbering."""
    parents = np.arange(count) - 1 - rng.integers(0, reach, count)
    names = rng.permutation(count)
    renamed = np.empty(count, int)
    renamed[names] = np.where(parents < 0, -1, names[np.maximum(parents, 0)])
    return renamed


def assert_chain_optimal(x, signal, rise, fall=None, sample_weight=1.0, tolerance=1e-9):
    """The running sum of gradients is the dual: inside its bounds, and on them at each jump."""
    fall = rise if fall is None else fall
    assert np.isfinite(x).all()
    dual = np.cumsum(np.nan_to_num(sample_weight * (x - signal)))
    jumps, inner = np.diff(x), dual[:-1]
    assert abs(dual[-1]) <= tolerance
    assert (inner <= rise + tolerance).all() and (inner >= -fall - tolerance).all()
    assert (np.abs(inner - rise)[jumps > tolerance] <= tolerance).all()
    assert (np.abs(inner + fall)[jumps < -tolerance] <= tolerance).all()


def assert_tree_optimal(x, unary, parents, rise, fall, step=1e-6):
    """From the leaves up, the range of duals that each edge can take must never be empty."""
    here = unary(x)
    low, high = (here - unary(x - step)) / step, (unary(x + step) - here) / step
    depths = np.zeros(len(x), int)
    above = parents.copy()
    while (above >= 0).any():
        depths += above >= 0
        above = np.where(above >= 0, parents[above], -1)
    for node in np.argsort(-depths):
        parent, floor, ceiling = parents[node], 0, 0
        if parent >= 0:
            floor = fall[node] if x[node] < x[parent] - step else -rise[node]
            ceiling = -rise[node] if x[node] > x[parent] + step else fall[node]
        least, most = max(low[node], floor), min(high[node], ceiling)
        assert least <= most + 1e-5
        if parent >= 0:
            low[parent] += least
            high[parent] += most


def linear_programme(breakpoints, slopes, parents, rise, fall):
    """The least energy for convex piecewise-linear costs that are 0 at their first breakpoint."""
    count = len(parents)
    heights = np.cumsum(slopes[:, :-1] * np.diff(breakpoints, prepend=breakpoints[:, :1]), axis=1)
    identity = sparse.eye(count)
    child = np.flatnonzero(parents >= 0)
    jump = sparse.csr_matrix(identity)[child] - sparse.csr_matrix(identity)[parents[child]]
    blocks, bounds = [], []
    for piece in range(slopes.shape[1]):
        at = max(piece - 1, 0)
        blocks.append([sparse.diags(slopes[:, piece]), -identity, None])
        bounds.append(slopes[:, piece] * breakpoints[:, at] - heights[:, at])
    for rate in (rise[child], -fall[child]):
        blocks.append([sparse.diags(rate) @ jump, None, -sparse.eye(len(child))])
        bounds.append(np.zeros(len(child)))
    costs = np.r_[np.zeros(count), np.ones(count + len(child))]
    result = linprog(costs, sparse.bmat(blocks), np.concatenate(bounds), bounds=(None, None))
    assert result.status == 0
    return result.fun


def best_on_grid(grid, unary, parents, rise, fall):
    """The least energy with every value on the grid, by dynamic programming over all pairs."""
    count = len(parents)
    costs = np.array([unary(np.full(count, value)) for value in grid]).T
    jumps = grid[:, None] - grid
    waiting, total = set(range(count)), 0.0
    while waiting:
        node = min(waiting - {parents[each] for each in waiting})
        waiting.remove(node)
        if parents[node] < 0:
            total += costs[node].min()
        else:
            edge = np.where(jumps > 0, rise(node, jumps), fall(node, -jumps))
            costs[parents[node]] += (costs[node][:, None] + edge).min(axis=0)
    return total


def best_cutting(count, cut_cost, piece_energy):
    """The least energy of a chain over every set of edges that are cut at a fixed price."""
    best = np.inf
    for cuts in itertools.product([False, True], repeat=count - 1):
        ends = [0, *(np.flatnonzero(cuts) + 1), count]
        pieces = sum(itertools.starmap(piece_energy, itertools.pairwise(ends)))
        best = min(best, pieces + cut_cost[list(cuts)].sum())
    return best
