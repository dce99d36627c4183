"""With a weight, `deblur` minimises the energy that it states, and bounds it truly."""

import numpy as np
import pytest

import proxvision
from support.deblurring import minimum
from support.denoising import scene

pytestmark = pytest.mark.kernel
AXES = {(0, 1): 1, (1, 0): 1}
SHARE = 2**0.5 - 1
DIAGONALS = {(0, 1): SHARE, (1, 0): SHARE, (1, 1): SHARE / 2**0.5, (1, -1): SHARE / 2**0.5}


def problem(rng, shape=(13, 15), side=(3, 5)):
    from scipy.signal import convolve

    psf = rng.random(side) + 0.2
    psf /= psf.sum()
    full = np.add(shape, side) - 1
    return convolve(np.broadcast_to(scene(full[-2:]), full), psf, "valid"), psf


def check(image, psf, weight, steps, reference=None, **options):
    """At the default tolerance too, where doing nothing would be far off."""
    weights = {step: weight * share for step, share in steps.items()}
    best, expected = minimum(image, psf, weights, **reference or {})
    tight = proxvision.deblur(image, psf, weight=weight, tolerance=2e-6, **options)
    assert tight.converged and tight.residual <= 2e-6
    assert tight.energy == pytest.approx(best, rel=2e-5)
    assert best * (1 - 2e-3) <= tight.lower_bound <= best * (1 + 1e-9)
    np.testing.assert_allclose(tight.image, expected, atol=5e-3 * np.ptp(expected))
    usual = proxvision.deblur(image, psf, weight=weight, **options)
    assert 0.7 * best <= usual.lower_bound <= best and usual.energy == pytest.approx(best, rel=2e-3)
    assert np.nanmax(np.abs(image - expected)) > 0.1 * np.ptp(expected)
    return tight


@pytest.mark.parametrize("side", [(3, 5), (4, 2), (1, 5)])
@pytest.mark.parametrize("diagonals", [False, True])
def test_l2(rng, side, diagonals):
    image, psf = problem(rng, side=side)
    steps = DIAGONALS if diagonals else AXES
    check(rng.normal(image, 0.02), psf, 0.004, steps, diagonals=diagonals)


def test_missing_pixels_have_no_data_term(rng):
    image, psf = problem(rng)
    image = rng.normal(image, 0.02)
    image[rng.random(image.shape) < 0.2] = np.nan
    check(image, psf, 0.004, DIAGONALS)


def test_poisson_keeps_to_zero(rng):
    image, psf = problem(rng)
    counts = rng.poisson(60 * (image - 0.33).clip(0)).astype(float)
    found = check(counts, psf, 0.03, DIAGONALS, {"poisson": True}, model="poisson")
    assert found.image.min() == 0 and np.mean(found.image == 0) > 0.05


def test_a_volume_follows_its_spacing(rng):
    image, psf = problem(rng, (5, 8, 9), (3, 3, 3))
    steps = {(1, 0, 0): 0.5, (0, 1, 0): 1, (0, 0, 1): 1}
    check(rng.normal(image, 0.02), psf, 0.003, steps, diagonals=False, spacing=(2, 1, 1))


def test_saturated_pixels_only_bound_the_blur_from_below(rng):
    from scipy.ndimage import binary_erosion

    image, psf = problem(rng, (18, 18))
    image = rng.normal(image, 0.01).clip(None, 0.5)
    amid = binary_erosion(image == 0.5, border_value=1)
    assert amid.sum() > 5
    data = np.where((image == 0.5) & ~amid, np.nan, image)
    weights = {step: 0.003 * share for step, share in DIAGONALS.items()}
    best, _ = minimum(data, psf, weights, floors=amid)
    found = proxvision.deblur(image, psf, weight=0.003, tolerance=1e-5)
    assert found.parameters["saturation"] == 0.5
    assert found.energy == pytest.approx(best, rel=2e-5)
    assert 0.99 * best <= found.lower_bound <= best


@pytest.mark.filterwarnings("ignore:stopped after")
@pytest.mark.parametrize("model", ["l2", "poisson"])
def test_the_bound_holds_long_before_the_end(rng, model):
    image, psf = problem(rng, (20, 22))
    counts = rng.poisson(np.dstack([80 * image, 30 * image, 50 * image[::-1]])).astype(float)
    counts[rng.random(counts.shape) < 0.05] = np.nan
    options = {"color_axes": "opponent"} if model == "l2" else {"brightness": 10}
    options |= {"model": model, "weight": 0.8 if model == "l2" else 0.05}
    best = proxvision.deblur(counts, psf, tolerance=1e-4, **options)
    assert best.lower_bound > 0.98 * best.energy
    for sweeps in (1, 3, 10, 30):
        early = proxvision.deblur(counts, psf, max_sweeps=sweeps, **options)
        assert not early.converged and early.sweeps == sweeps
        assert early.lower_bound <= best.energy <= early.energy


def test_stopping_short_draws_a_warning(rng):
    with pytest.warns(proxvision.ProxvisionWarning, match="stopped after 2 sweeps"):
        proxvision.deblur(*problem(rng), weight=0.004, max_sweeps=2)


def test_integers_are_measured_by_their_range(rng):
    image, psf = problem(rng)
    levels = rng.normal(image * 255, 4).astype(np.uint8)
    whole, real = (proxvision.deblur(each, psf, weight=0.004) for each in (levels, levels / 255))
    assert whole.energy == pytest.approx(real.energy, rel=1e-3)
    np.testing.assert_allclose(whole.image, real.image * 255, atol=0.6)
