"""Tiny dense CRFs as explicit matrices, and independent solvers for them."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy import optimize, sparse

from proxvision import Kernel, PermutohedralLattice, dense_crf, dense_crf_energy


def lattice_matrix(features, normalization="none"):
    """K as the lattice applies it: column b is the filtered impulse at b."""
    lattice = PermutohedralLattice(features, normalization)
    return lattice.filter(np.eye(len(features))).astype(float)


def gaussian_matrix(features):
    return np.exp(-0.5 * ((features[:, None] - features) ** 2).sum(axis=-1))


@dataclass
class Problem:
    costs: np.ndarray
    kernels: list

    @classmethod
    def random(cls, seed, pixels, labels, weight=1.0, normalization="symmetric"):
        rng = np.random.default_rng(seed)
        kernels = [
            Kernel(rng.normal(size=(pixels, d)) * spread, 2 * weight, normalization)
            for d, spread in [(2, 1.5), (5, 0.5)]
        ]
        return cls(rng.exponential(size=(pixels, labels)).astype(np.float32), kernels)

    def matrix(self):
        matrix = sum(k.weight * lattice_matrix(k.features, k.normalization) for k in self.kernels)
        return (matrix + matrix.T) / 2

    def solve(self, **options):
        return dense_crf(self.costs, self.kernels, **options)

    def score(self, labels, **options):
        return dense_crf_energy(self.costs, self.kernels, labels, **options)


def energy(costs, matrix, labels, table=None):
    table = 1 - np.eye(costs.shape[1]) if table is None else np.asarray(table)
    pairs = np.triu(matrix * table[np.ix_(labels, labels)], 1)
    return costs[np.arange(len(costs)), labels].sum(dtype=float) + pairs.sum()


def brute_force(costs, matrix, table=None):
    pixels, labels = costs.shape
    every = itertools.product(range(labels), repeat=pixels)
    return min(energy(costs, matrix, np.array(each), table) for each in every)


def potts_cuts(labels):
    return np.eye(labels), np.full(labels, 0.5)


def lp_objective(costs, matrix, scores, cuts=None):
    members, lengths = cuts or potts_cuts(costs.shape[1])
    below = scores @ members.T
    return (costs * scores).sum() + (matrix * (np.abs(below[:, None] - below) @ lengths)).sum() / 2


def lp_optimum(costs, matrix, cuts=None):
    """The relaxation with a slack variable for each pair and cut, by SciPy's HiGHS."""
    pixels, labels = costs.shape
    members, lengths = cuts or potts_cuts(labels)
    first, second = np.triu_indices(pixels, 1)
    differences = sparse.coo_array(np.kron(np.eye(pixels)[first] - np.eye(pixels)[second], members))
    slack = sparse.identity(differences.shape[0])
    simplex = sparse.coo_array(np.kron(np.eye(pixels), np.ones((1, labels))))
    solution = optimize.linprog(
        np.r_[costs.ravel(), np.outer(matrix[first, second], lengths).ravel()],
        A_ub=sparse.bmat([[differences, -slack], [-differences, -slack]]),
        b_ub=np.zeros(2 * slack.shape[0]),
        A_eq=sparse.hstack([simplex, sparse.csr_matrix((pixels, slack.shape[0]))]),
        b_eq=np.ones(pixels),
    )
    assert solution.success
    return solution.fun
