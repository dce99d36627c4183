"""Every kind of PSF comes to the same blur, and says what was done to it."""

import numpy as np
import pytest

import proxvision
from proxvision import InputError, ParameterError, ProxvisionWarning
from support.deblurring import SHAKE, blurred, gaussian, photo
from support.denoising import psnr

pytestmark = pytest.mark.filterwarnings("error::proxvision.ProxvisionWarning")
SPOT = gaussian(1.5, 1.5)


def used(psf, shape=(40, 44), **options):
    return proxvision.deblur(np.zeros(shape), psf, weight=1, **options)


def moments(psf):
    """The centroid, from the middle, and the standard deviation along each axis."""
    places = np.indices(psf.shape).reshape(psf.ndim, -1) - np.c_[list(psf.shape)] // 2
    mean = np.average(places, 1, psf.ravel())
    return mean, np.sqrt(np.average(places**2, 1, psf.ravel()) - mean**2)


def test_a_gaussian_is_sampled():
    np.testing.assert_allclose(used("gaussian:1.5").psf, SPOT)
    np.testing.assert_allclose(used("gaussian:1,2").psf, gaussian(1, 2))
    assert used("gaussian:1.5").psf_changes == ()


def test_a_disc_covers_its_area():
    disc = used("disc:3.3").psf
    assert 1 / disc.max() == pytest.approx(np.pi * 3.3**2, rel=2e-3)
    np.testing.assert_allclose(disc, disc.T, atol=2e-4)


def test_a_motion_runs_counterclockwise_from_the_horizontal():
    np.testing.assert_allclose(used("motion:7,0").psf, np.full((1, 7), 1 / 7))
    np.testing.assert_allclose(used("motion:7,90").psf, np.full((7, 1), 1 / 7))
    rising = used("motion:9,45").psf
    assert rising[1, -2] > 0 and rising[1, 1] == 0


@pytest.mark.parametrize(
    ("options", "stds"),
    [
        ({"spacing": (2, 1, 1)}, (1, 2, 2)),
        ({"spacing": (1, 1, 2), "slice_axis": 2}, (2, 2, 1)),
        ({"slices": True}, (0, 2, 2)),
    ],
)
def test_a_shape_follows_the_voxels(options, stds):
    found = used("gaussian:2", (20, 20, 20), **options).psf
    np.testing.assert_allclose(moments(found)[1], stds, atol=0.01)


def test_widths_are_in_the_order_of_the_users_axes():
    found = used("gaussian:1,1.5,2", (20, 20, 20), slice_axis=2).psf
    np.testing.assert_allclose(moments(found)[1], (1, 1.5, 2), atol=0.01)


def test_a_sum_other_than_one_is_divided_out():
    found = used(np.rint(SHAKE * 24).astype(np.uint8))
    assert found.psf_changes == ("the PSF was divided by its sum, 24",)
    assert found.report()["psf_changes"] == list(found.psf_changes)
    assert found.psf.sum() == pytest.approx(1)


def test_a_measured_bead_is_cleaned_and_centred(rng):
    bead = np.pad(SPOT, ((3, 16), (12, 7))) * 40_000
    with pytest.warns(ProxvisionWarning) as told:
        found = used(rng.normal(bead + 100, 3).astype(np.uint16))
    assert "background of" in str(told[0].message) and "was centred" in str(told[1].message)
    assert found.parameters["psf_background"] == pytest.approx(100, abs=1.5)
    np.testing.assert_allclose(moments(found.psf), [(0, 0), (1.5, 1.5)], atol=0.04)
    assert len(found.psf_changes) == 3


def test_a_dim_background_is_found_though_most_of_it_is_zero(rng):
    with pytest.warns(ProxvisionWarning, match="background"):
        found = used(rng.poisson(np.pad(SPOT, 12) * 2e4 + 0.3))
    np.testing.assert_allclose(moments(found.psf)[1], 1.5, atol=0.05)


def test_a_speckled_psf_is_not_taken_for_noise(rng):
    assert used(rng.random((9, 9))).psf.min() > 0


def test_what_was_done_can_be_forbidden():
    found = used(np.pad(SPOT, ((0, 4), (2, 2))) + 1e-3, psf_background=0, psf_center="middle")
    assert found.psf.min() > 0 and moments(found.psf)[0][0] < -1


@pytest.mark.parametrize(
    "psf",
    [np.ones((9, 9)) / 81, gaussian(3, 3, reach=4), gaussian(1, 1, reach=5), SHAKE, np.eye(9) / 9],
)
def test_a_clean_psf_is_left_alone(psf):
    found = used(psf)
    assert found.psf_changes == ()
    np.testing.assert_allclose(found.psf[found.psf > 0], psf[psf > 0])


def test_a_stroke_off_centre_stays_there_with_a_warning():
    with pytest.warns(ProxvisionWarning, match="shifts the result"):
        found = used(np.pad(SHAKE, ((0, 12), (0, 0))))
    assert moments(found.psf)[0][0] < -5


def test_an_even_psf_has_its_origin_where_ndimage_has():
    from scipy.ndimage import convolve

    psf = SHAKE[:8, :8]
    found = proxvision.deblur(convolve(photo(), psf)[10:-10, 10:-10], psf)
    assert "even size" in found.psf_changes[0]
    assert psnr(found.image, photo()[10:-10, 10:-10]) > 35


def test_a_finer_psf_is_resampled():
    found = used(gaussian(3, 4.5), psf_scale=(0.5, 1 / 3))
    assert "resampled" in found.psf_changes[0]
    np.testing.assert_allclose(moments(found.psf), [(0, 0), (1.52, 1.52)], atol=0.02)


def test_each_channel_may_have_its_own():
    psfs = np.dstack([gaussian(std, std, reach=7) for std in (1, 1.4, 2)])
    image, truth = np.stack(
        [blurred(photo(True)[..., c], psfs[..., c], 0.004) for c in range(3)], -1
    )
    found = proxvision.deblur(image, psfs)
    assert found.psf.shape == psfs.shape and found.parameters["color_axes"] == "separate"
    for channel in range(3):
        alone = proxvision.deblur(image[..., channel], psfs[..., channel]).image
        assert psnr(found.image[..., channel], alone) > 45
    assert psnr(found.image, truth) > psnr(image, truth) + 3


@pytest.mark.parametrize(
    ("psf", "error", "message"),
    [
        (np.zeros((5, 5)), InputError, "empty"),
        (np.zeros((0, 5)), InputError, "empty"),
        (np.array([[1, np.nan]]), InputError, "not finite"),
        (np.array([[1, np.inf]]), InputError, "not finite"),
        (np.ones((41, 3)), InputError, "larger than the image"),
        (np.ones((3, 3, 3)), InputError, "image's axes"),
        (np.array([[1, -1]]), InputError, "sum is zero"),
        (None, InputError, "real numbers"),
        (3.0, InputError, "a single number"),
        ("gaussian:30", InputError, "larger than the image"),
        ("disc:1e9", InputError, "larger than the image"),
        ("motion:60,0", InputError, "larger than the image"),
        ("gaussian:1,1,1", ParameterError, "3 widths"),
        ("gaussian:0", ParameterError, "above 0"),
        ("disc:nan", ParameterError, "above 0"),
        ("motion:5", ParameterError, "motion:LENGTH,ANGLE"),
        ("bead.tif", ParameterError, "in Python, an array"),
    ],
)
def test_a_bad_psf_is_refused(psf, error, message):
    with pytest.raises(error, match=message):
        used(psf)
