"""The branching solver of truncated chains, against the paper's general one."""

import numpy as np
import pytest

from proxvision import denoise, tv1d
from proxvision._denoise.truncated import Truncated
from proxvision.pyx.denoise.truncated_chains import add_minimizers
from support.denoising import scene

pytestmark = pytest.mark.kernel


@pytest.mark.parametrize("length", [1, 2, 150])
@pytest.mark.parametrize(
    ("weight", "truncation"), [(0.05, 0.25), (0.05, 0.05), (0.2, 0.2), (0.1, 0), (1, 1e15), (0, 1)]
)
@pytest.mark.parametrize("levels", [None, 8], ids=["floats", "ties"])
def test_it_reaches_the_least_energy(rng, length, weight, truncation, levels):
    shape = 4, length, 9
    signal = rng.normal(0, 0.1, shape) + (
        rng.normal(size=shape) * (rng.random(shape) < 0.1)
    ).cumsum(1)
    linear = np.float32(np.rint(signal * levels) / levels if levels else signal)
    weights, out = np.array([weight, 2.0 * weight]), np.zeros_like(linear)
    assert add_minimizers(linear, 0.75, weights, truncation, 0.5, out, 2)
    signal, by_chain = linear.astype(float) / 0.75, weights.repeat(2)[:, None, None]
    options = {"model": "truncated", "truncation": truncation, "sample_weight": 0.75, "axis": 1}

    def energies(image):
        jumps = by_chain * np.minimum(np.abs(np.diff(image, axis=1)), truncation)
        return 0.75 / 2 * ((image - signal) ** 2).sum(axis=1) + jumps.sum(axis=1)

    least = energies(tv1d(signal, by_chain, **options))
    np.testing.assert_allclose(energies(out.astype(float) / 2), least, rtol=1e-6, atol=1e-9)


def test_it_gives_up_on_too_many_branches():
    ramp = np.linspace(0, 1, 2000, dtype="f4").reshape(1, -1, 1)
    assert not add_minimizers(ramp, 1, np.array([50.0]), 0.02, 1, 0 * ramp, 1)


@pytest.mark.parametrize("options", [{}, {"weight": 5, "truncation": 0.02}], ids=["usual", "hard"])
def test_the_picture_is_that_of_the_general_solver(rng, monkeypatch, options):
    noisy = scene((30, 200))[..., None] + rng.normal(0, 0.05, (30, 200, 3))
    quick = denoise(noisy, model="truncated", **options)
    monkeypatch.setattr(Truncated, "_add_by_branching", lambda *_: False)
    np.testing.assert_array_equal(quick.image, denoise(noisy, model="truncated", **options).image)
