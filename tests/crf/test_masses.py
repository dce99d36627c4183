"""A pixel with a mass stands for that many identical ones."""

import itertools

import numpy as np
import pytest

from proxvision import Kernel
from proxvision._common.result import Monitor
from proxvision._crf.minimize import labeling_energy, minimize
from proxvision._crf.parameters import SolverParameters
from proxvision._crf.unary import Unary

pytestmark = pytest.mark.kernel


def problem(rng, masses, labels):
    """As (unary, kernels, shape): with the masses, and with copies in their place."""
    costs = rng.uniform(0, 2, (len(masses), labels)).astype(np.float32)
    features = rng.uniform(0, 4, (len(masses), 2))
    return [
        (Unary(costs[rows], "energies"), [Kernel(features[rows], 2.5)], rows.shape)
        for rows in (np.arange(len(masses)), np.repeat(np.arange(len(masses)), masses))
    ]


@pytest.mark.parametrize("solver", ["mean-field", "dc-neg", "qp", "prox-lp", "prox-lp-l"])
def test_solvers_take_the_steps_that_they_take_on_copies(rng, solver):
    masses = rng.choice([1, 4, 16], 200)
    merged, copies = problem(rng, masses, 3)
    options = {"solver": solver, "iterations": 2, "start_iterations": 1, "polish": 0}
    settings = SolverParameters.resolve(None, options)
    found = minimize(*merged, settings, Monitor(), masses=masses.astype(np.float32))
    expected = minimize(*copies, settings, Monitor())
    assert (found.labels != merged[0].scores.argmin(axis=1)).any()
    np.testing.assert_allclose(
        np.repeat(found.probabilities, masses, axis=0), expected.probabilities, atol=2e-3
    )
    assert found.energy == pytest.approx(expected.energy, rel=1e-4)
    assert found.lower_bound == (expected.lower_bound and pytest.approx(expected.lower_bound, 1e-4))


@pytest.mark.parametrize("seed", range(3))
def test_the_bound_is_below_every_labelling_of_the_copies(seed):
    masses = np.array([1, 3, 2, 2])
    merged, copies = problem(np.random.default_rng(seed), masses, 2)
    settings = SolverParameters.resolve(None, {})
    found = minimize(*merged, settings, Monitor(), masses=masses.astype(np.float32))
    least = min(
        labeling_energy(*copies, np.array(labels), settings)
        for labels in itertools.product((0, 1), repeat=8)
    )
    assert masses @ merged[0].scores.min(axis=1) < found.lower_bound <= least + 1e-4
    assert found.energy >= least - 1e-4
