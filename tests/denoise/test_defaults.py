"""The automatic choices, and what each option is for."""

import warnings

import imageio.v3 as iio
import numpy as np
import pytest
from scipy import fft
from scipy.ndimage import gaussian_filter, median_filter
from skimage import data as pictures
from skimage.restoration import denoise_tv_chambolle

from proxvision import ProxvisionWarning, denoise
from proxvision.pyx.denoise import block_spectra
from support.denoising import psnr, salt_and_pepper, scene


@pytest.fixture(scope="module")
def camera():
    return pictures.camera()[60:260, 150:350] / 255


@pytest.fixture(scope="module")
def astronaut():
    return pictures.astronaut()[20:180, 140:300] / 255


def tuned_peer(noisy, truth, std):
    weights = std * np.array([0.5, 0.7, 0.9, 1.2])
    return max(psnr(denoise_tv_chambolle(noisy, weight), truth) for weight in weights)


@pytest.mark.parametrize("std", [10 / 255, 25 / 255, 50 / 255])
def test_default_beats_tuned_scikit_image(camera, rng, std):
    noisy = camera + rng.normal(0, std, camera.shape)
    result = denoise(noisy)
    assert result.parameters["noise"] == pytest.approx(std, rel=0.06)
    assert not result.parameters["photon_noise"]
    assert psnr(result.image, camera) > tuned_peer(noisy, camera, std)


@pytest.mark.parametrize("config", ["default", "paper"])
@pytest.mark.parametrize("smooth", [False, True])
def test_the_weight_is_near_the_best(camera, rng, config, smooth):
    truth = pictures.moon()[:200, :200] / 255 if smooth else camera
    noisy = truth + rng.normal(0, 0.1, truth.shape)
    result = denoise(noisy, config=config)
    weights = result.parameters["weight"] * np.array([0.6, 0.8, 1.25, 1.6])
    best = max(psnr(denoise(noisy, config=config, weight=each).image, truth) for each in weights)
    assert psnr(result.image, truth) > best - 0.3


@pytest.mark.parametrize("model", ["l2", "l1", "truncated"])
def test_clean_images_stay_nearly_unchanged(camera, astronaut, model):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", ".* so the image is (almost )?unchanged")
        for image in (camera, astronaut, pictures.shepp_logan_phantom(), pictures.horse() * 1.0):
            assert np.mean((denoise(image, model=model).image - image) ** 2) < 10**-4.4


@pytest.mark.parametrize("model", ["l2", "l1", "truncated"])
def test_a_larger_weight_smooths_more(camera, model):
    weights = [0.3, 0.6, 1.2, 5] if model == "l1" else [0.01, 0.05, 0.2, 1]
    results = [denoise(camera[:90, :90], model=model, weight=each).image for each in weights]
    assert np.all(np.diff([np.abs(np.diff(each)).sum() for each in results]) < 0)


def test_padding_does_not_hide_the_noise(camera, rng):
    padded = np.pad(camera + rng.normal(0, 0.05, camera.shape), 90, constant_values=0.5)
    assert denoise(padded).parameters["noise"] == pytest.approx(0.05, rel=0.08)


def test_clipping_does_not_hide_the_noise(astronaut, rng):
    noisy = (1.3 * astronaut + rng.normal(0, 0.1, astronaut.shape)).clip(0, 1)
    for image in (noisy, noisy[..., 0]):
        assert denoise(image).parameters["noise"] == pytest.approx(0.1, rel=0.12)


def test_blotchy_noise_is_told_from_texture(camera, rng):
    noisy = camera + gaussian_filter(rng.normal(0, 0.15, camera.shape), 0.8)
    assert psnr(denoise(noisy).image, camera) > psnr(noisy, camera) + 2
    for texture in (pictures.grass()[:256] / 255, pictures.gravel()[:256] / 255):
        assert psnr(denoise(texture).image, texture) > 45


def test_known_noise_sets_the_weight(camera):
    assert denoise(camera, noise=0.05).parameters["weight"] > 0.03


@pytest.mark.parametrize(
    ("off", "gain"), [({"edge_aware": False}, 0.25), ({"keep_slopes": 0}, 0.15)]
)
def test_edge_weights_and_kept_slopes_each_help_total_variation(camera, astronaut, rng, off, gain):
    for truth in (camera, astronaut):
        noisy = truth + rng.normal(0, 0.1, truth.shape)
        on, without = (denoise(noisy, wiener="none", **each).image for each in ({}, off))
        assert psnr(on, truth) > psnr(without, truth) + gain


def test_opponent_axes_help_photographs(astronaut, rng):
    noisy = astronaut + rng.normal(0, 0.1, astronaut.shape)
    result = denoise(noisy)
    assert result.parameters["color_axes"] == "opponent"
    separate = denoise(noisy, color_axes="separate")
    assert psnr(result.image, astronaut) > psnr(separate.image, astronaut) + 1


def test_unrelated_channels_get_their_own_weights(camera, rng):
    stains = np.stack([camera, camera.T[::-1], pictures.brick()[:200, :200] / 255], -1)
    chosen = denoise(stains + rng.normal(0, [0.1, 0.02, 0.05], stains.shape)).parameters
    assert chosen["color_axes"] == "separate"
    first, second, third = chosen["channel_weights"]
    assert first > 1.4 * third > 2.8 * second


@pytest.mark.parametrize("color", [False, True])
def test_photon_noise_is_found_and_stabilised(camera, astronaut, rng, color):
    truth = (astronaut if color else camera) ** 2
    noisy = rng.poisson(truth * 40) / 40 + 0.3
    result = denoise(noisy)
    assert result.parameters["photon_levels"][0] == pytest.approx(0.3, abs=0.03)
    plain = denoise(noisy, photon_noise=False)
    assert psnr(result.image, truth + 0.3) > psnr(plain.image, truth + 0.3) + 0.5
    assert result.image.mean() == pytest.approx(noisy.mean(), rel=1e-3)


def test_neighboring_slices_help(rng):
    truth = np.stack([np.roll(scene((48, 48)), shift // 3, 1) for shift in range(12)])
    noisy = truth + rng.normal(0, 0.1, truth.shape)
    assert psnr(denoise(noisy).image, truth) > psnr(denoise(noisy, slices=True).image, truth) + 1


def test_diagonals_cost_the_default_next_to_no_quality(camera, rng):
    noisy = camera + rng.normal(0, 0.1, camera.shape)
    without = psnr(denoise(noisy).image, camera)
    assert psnr(denoise(noisy, diagonals=True).image, camera) > without - 0.1


def test_diagonals_treat_a_diamond_like_a_square():
    y, x = np.abs(np.mgrid[-40:41, -40:41])
    shapes = [np.maximum(x, y) <= 17, x + y <= 24]

    def unfairness(**options):
        losses = [
            1 - denoise(each * 1.0, config="paper", weight=1, **options).image[each].mean()
            for each in shapes
        ]
        return losses[1] / losses[0]

    assert unfairness() > 1.35
    assert unfairness(diagonals=True) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("share", [0.05, 0.25, 0.6])
def test_l1_removes_salt_and_pepper(camera, rng, share):
    noisy = salt_and_pepper(camera, share, rng)
    with pytest.warns(ProxvisionWarning, match="--model l1"):
        denoise(noisy)
    median = max(psnr(median_filter(noisy, size), camera) for size in (3, 5, 7))
    assert psnr(denoise(noisy, model="l1").image, camera) > median + 2


@pytest.mark.parametrize("share", [0.1, 0.3])
def test_l1_removes_impulses_of_any_value(camera, rng, share):
    noisy = np.where(rng.random(camera.shape) < share, rng.random(camera.shape), camera)
    median = max(psnr(median_filter(noisy, size), camera) for size in (3, 5))
    assert psnr(denoise(noisy, model="l1").image, camera) > median


def test_saturated_areas_are_not_salt(camera, rng):
    truth = camera.copy()
    truth[20:80, 20:80] = 1
    result = denoise(salt_and_pepper(truth, 0.25, rng), model="l1").image
    assert result[25:75, 25:75].min() > 0.99


def test_truncated_keeps_the_contrast(rng):
    truth = np.kron(np.indices((6, 6)).sum(0) % 2, np.ones((8, 8)))
    noisy = truth + rng.normal(0, 0.1, truth.shape)
    convex = denoise(noisy, config="paper", weight=0.2).image
    result = denoise(noisy, config="paper", model="truncated", weight=0.2, truncation=0.3)

    def contrast(image):
        return image[truth == 1].mean() - image[truth == 0].mean()

    def energy(image):
        steps = sum(np.minimum(np.abs(np.diff(image, axis=axis)), 0.3).sum() for axis in (0, 1))
        return ((image - noisy) ** 2).sum() / 2 + 0.2 * steps

    assert contrast(convex) < 0.87
    assert contrast(result.image) == pytest.approx(1, abs=0.02)
    assert result.energy == pytest.approx(energy(result.image), rel=1e-5)
    assert result.energy < min(energy(convex), energy(truth))
    assert result.lower_bound is None


def test_nonconvex_chains_lower_the_energy(camera, rng):
    noisy = camera[:60, :60] + rng.normal(0, 0.1, (60, 60))
    options = {"model": "truncated", "weight": 0.3, "truncation": 0.1}
    energies = [denoise(noisy, nonconvex_sweeps=each, **options).energy for each in (0, 8)]
    assert energies[1] < 0.99 * energies[0]


def test_majorisation_descends_from_the_convex_start(camera, rng):
    noisy = camera[:60, :60] + rng.normal(0, 0.1, (60, 60))
    found = denoise(noisy, model="truncated", weight=0.3, truncation=0.1, nonconvex_sweeps=0)
    assert found.energy < 0.99 * found.history[0].energy


@pytest.mark.parametrize(
    ("name", "config", "target"),
    [
        ("bsd68", "default", 28.15),
        ("cbsd68", "default", 29.8),
        ("bsd68", "accurate", 28.35),
        ("cbsd68", "accurate", 30.0),
    ],
)
def test_berkeley_images(data, rng, name, config, target):
    scores = []
    for path in sorted((data / "denoise" / name).glob("*.png")):
        truth = iio.imread(path) / 255
        result = denoise(truth + rng.normal(0, 25 / 255, truth.shape), config=config)
        scores.append(psnr(result.image.clip(0, 1), truth))
    assert np.mean(scores) > target


@pytest.mark.kernel
def test_block_spectra_match_scipys_cosine_transform(rng):
    blocks = rng.integers(3, size=(50, 8, 8)).astype(np.float32)
    blocks[7, 3, 3] = np.nan
    powers = fft.dctn(blocks, axes=(1, 2), norm="ortho") ** 2
    frequency = np.add.outer(np.arange(8), np.arange(8))
    expected = [
        blocks.mean(axis=(1, 2)),
        *(
            powers[:, (low <= frequency) & (frequency < high)].mean(axis=1)
            for low, high in ((1, 4), (4, 8), (8, 15))
        ),
        (blocks[:, 1:, 1:] == blocks[:, :-1, :-1]).mean(axis=(1, 2)),
    ]
    np.testing.assert_allclose(block_spectra.measure(blocks), expected, rtol=1e-5)


def test_a_pixel_does_not_depend_on_distant_ones(rng):
    noisy = pictures.camera()[:128] / 255 + rng.normal(0, 0.1, (128, 512))
    whole = denoise(noisy)
    part = denoise(noisy[:, 200:], **whole.parameters)
    assert part.sweeps == whole.sweeps
    assert np.abs(part.image - whole.image[:, 200:])[:, 64:].max() < 0.5 / 255
