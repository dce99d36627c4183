"""With no options: what is gained, what is measured, and what is said when the input is odd."""

import io

import numpy as np
import pytest
from PIL import Image
from scipy.ndimage import gaussian_filter
from skimage import restoration

import proxvision
from proxvision import ParameterError, ProxvisionWarning
from support.deblurring import SHAKE, blurred, gaussian, photo
from support.denoising import psnr

QUIET = pytest.mark.filterwarnings("error::proxvision.ProxvisionWarning")
SPOT = gaussian(1.6, 1.6)
BLURS = pytest.mark.parametrize("psf", [SPOT, SHAKE], ids=["gaussian", "shake"])


def gain(image, truth, psf, **options):
    return psnr(proxvision.deblur(image, psf, **options).image, truth) - psnr(image, truth)


@BLURS
@pytest.mark.parametrize("noise", [0.002, 0.01, 0.05])
@QUIET
def test_it_beats_a_tuned_wiener_filter_and_measures_the_noise(psf, noise):
    image, truth = blurred(photo(), psf, noise)
    found, padded = proxvision.deblur(image, psf), np.pad(image, 30, "edge")
    peer = max(
        psnr(restoration.wiener(padded, psf, each)[30:-30, 30:-30], truth)
        for each in np.geomspace(1e-4, 3, 12)
    )
    assert psnr(found.image, truth) > peer + 0.8
    assert found.parameters["noise"] == pytest.approx([noise], rel=0.15)
    assert found.parameters["model"] == "l2" and found.converged and found.sweeps <= 60


@pytest.mark.kernel
@BLURS
def test_the_wiener_stage_adds_to_total_variation(psf):
    image, truth = blurred(photo(), psf)
    assert gain(image, truth, psf) > gain(image, truth, psf, wiener="none") + 0.3


def test_the_borders_do_not_ring():
    image, truth = blurred(photo(), SHAKE)
    rim = np.pad(np.zeros(np.subtract(image.shape, 12), bool), 6, constant_values=True)
    assert psnr(proxvision.deblur(image, SHAKE).image[rim], truth[rim]) > 30


def test_strength_smooths():
    image, _ = blurred(photo(), SPOT)
    runs = [proxvision.deblur(image, SPOT, strength=each) for each in (0.4, 1, 4)]
    weights = [each.parameters["weight"] for each in runs]
    assert np.divide(weights, weights[1]) == pytest.approx([0.4, 1, 4], rel=0.01)
    rough, usual, smooth = (np.abs(np.diff(each.image)).mean() for each in runs)
    assert rough > 1.02 * usual > 1.04 * smooth


@BLURS
@QUIET
def test_input_without_noise(psf):
    assert gain(*blurred(photo(), psf, 0), psf) > 6


@BLURS
@QUIET
def test_jpeg_artefacts_are_not_sharpened(psf):
    image, truth = blurred(photo(), psf, 0.002)
    Image.fromarray(np.rint(255 * image).astype(np.uint8)).save(file := io.BytesIO(), "jpeg")
    assert gain(np.array(Image.open(file)) / 255, truth, psf) > 2


@BLURS
def test_correlated_noise_does_no_harm(psf, rng):
    image, truth = blurred(photo(), psf, 0)
    assert gain(image + gaussian_filter(rng.normal(0, 0.03, image.shape), 0.8), truth, psf) > 0


@QUIET
def test_a_psf_that_is_a_little_too_wide_still_helps():
    assert gain(*blurred(photo(), SPOT), "gaussian:1.84") > 1.5


@pytest.mark.parametrize("true", [0.5, 1.2])
def test_a_psf_that_is_far_too_wide_is_held_back(true):
    image, truth = blurred(photo(), gaussian(true, true))
    with pytest.warns(ProxvisionWarning, match="sharper than this PSF allows"):
        assert gain(image, truth, "gaussian:3") > -0.2
    assert gain(image, truth, "gaussian:3", amount=1) < -3


def test_a_psf_that_is_upside_down_is_noticed():
    with pytest.warns(ProxvisionWarning, match="turned by 180 degrees"):
        assert gain(*blurred(photo(), SHAKE), np.flip(SHAKE)) > -0.2


def test_a_point_for_a_psf_only_denoises():
    with pytest.warns(ProxvisionWarning, match="single point"):
        assert gain(*blurred(photo(), np.ones((1, 1)), 0.04), np.ones((1, 1))) > 4
    with pytest.warns(ProxvisionWarning, match="single point"):
        assert psnr(proxvision.deblur(photo(), [[0, 1, 0]]).image, photo()) > 45


@QUIET
def test_colour_gains_from_opponent_axes():
    image, truth = blurred(photo(color=True), SHAKE, 0.02)
    assert gain(image, truth, SHAKE) > gain(image, truth, SHAKE, color_axes="separate") + 0.5


@QUIET
def test_a_volume_gains_from_its_depth():
    z, y, x = np.indices((30, 52, 52))
    balls = np.hypot(np.hypot(2 * (z % 10 - 5), y % 20 - 10), x % 20 - 10) < 7
    image, truth = blurred(0.1 + 0.7 * balls, gaussian(1, 2, 2), 0.02)
    whole = gain(image, truth, "gaussian:2", spacing=(2, 1, 1))
    assert whole > 3 and whole > gain(image, truth, "gaussian:2", slices=True) + 0.8


@pytest.mark.parametrize("offset", [0, 500])
@QUIET
def test_fluorescent_spots_are_found_to_be_counts(rng, offset):
    spots = np.zeros((150, 150))
    spots[tuple(rng.integers(0, 150, (2, 40)))] = rng.uniform(1000, 3000, 40)
    light, truth = blurred(gaussian_filter(spots, 0.8) + 3, SPOT, 0)
    image = (3 * rng.poisson(light) + offset).astype(np.uint16)
    found = proxvision.deblur(image, SPOT)
    assert found.parameters["model"] == "poisson" and found.image.dtype == np.uint16
    assert found.parameters["offset"][0] * 65535 == pytest.approx(offset, abs=6)
    result, truth = found.image.astype(float) - offset, 3 * truth
    assert psnr(result, truth) > psnr(image - float(offset), truth) + 5
    assert result.sum() == pytest.approx(truth.sum(), rel=0.03)
    assert result.max() > 2 * (image.max() - offset)


@QUIET
def test_an_offset_and_a_scale_change_nothing():
    image, _ = blurred(photo(), SPOT)
    stored = np.rint(image * 3000 + 20_000).astype(np.uint16)
    found = (proxvision.deblur(stored, SPOT).image - 20_000.0) / 3000
    assert psnr(found, proxvision.deblur(image, SPOT).image) > 50


@pytest.mark.parametrize("color", [False, True])
@QUIET
def test_saturated_lights_do_not_ring(color):
    sharp = 0.7 * photo(color)
    sharp[30:130:25, 30:130:25] = sharp[31:130:25, 30:130:25] = 25
    image, truth = blurred(sharp, SHAKE, 0.005)
    image, truth = np.rint(255 * image.clip(0, 1)).astype(np.uint8), truth.clip(0, 1)
    aware = proxvision.deblur(image, SHAKE)
    naive = proxvision.deblur(image, SHAKE, **aware.parameters | {"saturation": np.inf})
    assert aware.parameters["saturation"] == 1
    assert psnr(aware.image / 255, truth) > psnr(naive.image / 255, truth) + 2


def test_a_white_page_stays_white():
    page = np.full((100, 100), 1.1)
    page[20:80:12, 20:80] = page[20:80, 20:80:15] = 0
    image, truth = blurred(page, SHAKE, 0.005)
    found = proxvision.deblur(np.rint(255 * image.clip(0, 1)).astype(np.uint8), SHAKE).image
    assert found[:8].min() >= 253 and psnr(found / 255, truth.clip(0, 1)) > psnr(image, truth) + 8


@pytest.mark.parametrize("share", [0.02, 0.3])
@QUIET
def test_missing_pixels_are_filled(rng, share):
    image, truth = blurred(photo(), SPOT)
    holes = rng.random(image.shape) < share
    found = proxvision.deblur(np.where(holes, 7, image), SPOT, mask=holes).image
    np.testing.assert_array_equal(
        found, proxvision.deblur(np.where(holes, np.nan, image), SPOT).image
    )
    assert psnr(found, truth) > psnr(image, truth) + 2.5


def test_a_missing_channel_leaves_the_others_alone():
    image, truth = blurred(photo(color=True), SPOT)
    found = proxvision.deblur(image * [1, 1, np.nan], SPOT).image
    assert psnr(found[..., :2], truth[..., :2]) > psnr(image[..., :2], truth[..., :2]) + 2.5


def test_alpha_and_layout_are_kept():
    image, _ = blurred(photo(color=True), SHAKE)
    rgba = np.dstack([image, np.ones(image.shape[:2])]).astype(np.float32)
    found = proxvision.deblur(np.moveaxis(rgba, -1, 0), SHAKE, channel_axis=0).image
    assert found.dtype == np.float32 and (found[3] == 1).all()
    np.testing.assert_array_equal(
        np.moveaxis(found[:3], 0, -1), proxvision.deblur(rgba[..., :3], SHAKE).image
    )


@pytest.mark.filterwarnings("ignore::proxvision.ProxvisionWarning")
@pytest.mark.parametrize("model", ["auto", "poisson"])
@pytest.mark.parametrize(
    "shape", [(1, 3), (3,), (3, 3), (1, 50), (9, 40), (17, 16, 3), (2, 2, 18, 18)]
)
def test_tiny_flat_and_extreme_images(rng, shape, model):
    noise = rng.random(shape)
    for image in (noise, noise * 1e300, noise * 1e-300, noise > 0.5, (noise * 9e18).astype(int)):
        found = proxvision.deblur(image, np.ones(3), model=model, max_sweeps=12)
        assert found.image.shape == shape and found.image.dtype == image.dtype
        assert np.isfinite(found.image).all()
    for level in (0, 7):
        flat = proxvision.deblur(np.full(shape, level, np.uint8), np.ones(3), model=model)
        assert (flat.image == level).all() and flat.converged


@pytest.mark.parametrize("color", [False, True])
def test_parameters_repeat_a_run_on_any_threads(color, rng):
    light, _ = blurred(photo(color), SHAKE, 0)
    image = rng.poisson(300 * light.clip(0)).astype(np.uint16)
    first = proxvision.deblur(image, SHAKE, threads=1)
    for options in ({}, first.report()["parameters"]):
        again = proxvision.deblur(image, SHAKE, **{**options, "threads": 3})
        np.testing.assert_array_equal(again.image, first.image)
        assert (again.energy, again.lower_bound) == (first.energy, first.lower_bound)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"spacing": (1, 1, 1)}, "one for each axis"),
        ({"noise": (1, 2)}, "one a channel"),
        ({"color_axes": "opponent", "model": "poisson"}, "need the l2 model"),
    ],
)
def test_options_that_do_not_fit_are_refused(options, message):
    with pytest.raises(ParameterError, match=message):
        proxvision.deblur(photo(color=True), SPOT, **options)


def test_measured_camera_shake(data):
    for picture, kernel in zip(
        sorted((data / "denoise/bsd68").iterdir())[1::6],
        sorted((data / "deblur").iterdir()),
        strict=False,
    ):
        psf = np.load(kernel)
        assert gain(*blurred(np.array(Image.open(picture))[:220, :220] / 255, psf), psf) > 4
