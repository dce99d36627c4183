"""The Wiener stage: its kernels against plain NumPy, and what it adds to total variation."""

import numpy as np
import pytest
from scipy import fft
from scipy.linalg import block_diag
from scipy.ndimage import gaussian_filter
from skimage import data as pictures

from proxvision import ProxvisionWarning, denoise, denoise_tiled
from proxvision.pyx.denoise import block_spectra, patch_groups, sliding_dct
from support.denoising import correlated, photographed, psnr, scene


def sliding_twin(noisy, pilot, variances, pilot_mean, deviation, origin, spacing):
    noisy, pilot, deviation = (np.pad(each, 8, "symmetric") for each in (noisy, pilot, deviation))
    total, weights = np.zeros((2, *noisy.shape))
    window = np.outer(*[np.kaiser(8, 2)] * 2)
    for row, column in np.ndindex(noisy.shape[0] - 7, noisy.shape[1] - 7):
        if (column + origin[1] - 3 * (row + origin[0])) % spacing:
            continue
        block = np.s_[row : row + 8, column : column + 8]
        own, guide = (fft.dctn(each[block], norm="ortho") for each in (noisy, pilot))
        lent = np.pad(guide**2 / 10, 1)
        lent[1, 1] = 0
        power = guide**2 + lent[2:, 1:-1] + lent[:-2, 1:-1] + lent[1:-1, 2:] + lent[1:-1, :-2]
        gain = power / (power + variances * deviation[row + 4, column + 4] ** 2)
        kept = gain * own
        passed = max(np.sum(gain**2), 1)
        kept[0, 0] = (guide if pilot_mean else kept)[0, 0]
        weight = window * passed**-1.5
        total[block] += weight * fft.idctn(kept, norm="ortho")
        weights[block] += weight
    return total[8:-8, 8:-8] / weights[8:-8, 8:-8]


@pytest.mark.kernel
@pytest.mark.parametrize("shape", [(1, 1), (3, 20), (16, 17), (100, 9), (10, 270), (135, 130)])
@pytest.mark.parametrize(
    ("origin", "spacing", "pilot_mean"), [((0, 0), 8, True), ((4, 7), 2, False), ((3, 6), 8, False)]
)
def test_the_sliding_filter_matches_its_twin(rng, shape, origin, spacing, pilot_mean):
    noisy, pilot, out = rng.normal(size=(3, 2, *shape)).astype("f4")
    deviation = rng.uniform(0.5, 2, shape).astype("f4")
    variances, analysis, synthesis = rng.random((8, 8)), np.float32([0.6, -0.8]), np.float32([1, 2])
    summed = (np.tensordot(analysis, each, 1) for each in (noisy, pilot))
    filtered = sliding_twin(*summed, variances, pilot_mean, deviation, origin, spacing)
    expected = out + np.multiply.outer(synthesis, filtered)
    sliding_dct.add_filtered(
        noisy, pilot, analysis, synthesis, variances, pilot_mean, deviation, origin, spacing, out, 2
    )
    np.testing.assert_allclose(out, expected, atol=5e-4)


@pytest.mark.kernel
@pytest.mark.parametrize(("channels", "side", "slices"), [(1, 6, 1), (3, 4, 1), (1, 6, 3)])
@pytest.mark.parametrize("white", [True, False])
def test_a_group_gets_the_wiener_estimate(rng, channels, side, slices, white):
    reach, area = patch_groups.REACH, side * side
    # The image has room for one group.
    shape = (channels, slices, *[reach + 1 + patch_groups.END_MARGIN] * 2)
    noisy, pilot = rng.normal(size=(2, *shape)).astype("f4")
    roots = rng.normal(size=(channels, area, area)) / side
    noise = np.eye(channels * area) if white else block_diag(*(each @ each.T for each in roots))
    middle = slices // 2

    def patch(image, index, row, column):
        return image[:, index, row : row + side, column : column + side]

    places = [
        (index, reach + down, column)
        for index in range(slices)
        for down in (range(-15, 16) if index == middle else range(-3, 4))
        for column in range(2 * reach)
    ]
    reference = patch(pilot, middle, reach, reach)
    places = sorted(places, key=lambda at: np.sum((patch(pilot, *at) - reference) ** 2))[:40]
    own, guides = (np.array([patch(each, *at).ravel() for at in places]) for each in (noisy, pilot))
    mean = 0.75 * own.mean(axis=0) + 0.25 * guides.mean(axis=0)
    estimates = own - (4 * noise @ np.linalg.solve(np.cov(guides.T) + 4 * noise, (own - mean).T)).T
    expected, counts = np.zeros(shape), np.zeros(shape[1:])
    for at, estimate in zip(places, estimates, strict=True):
        patch(expected, *at)[...] += estimate.reshape(channels, side, side)
        counts[at] += 1

    total, starts = np.zeros(shape, "f4"), np.zeros(shape[1:], "f4")
    deviation, corners = np.full_like(starts, 2), np.array([[reach, reach]], np.intp)
    patch_groups.add_groups(
        noisy,
        pilot,
        deviation,
        side,
        noise.astype("f4"),
        0.25,
        middle,
        2,
        corners,
        total,
        starts,
        1,
    )
    np.testing.assert_array_equal(starts, counts)
    np.testing.assert_allclose(total, expected, atol=5e-3)


@pytest.mark.kernel
def test_summed_powers_match_scipys_cosine_transform(rng):
    blocks = rng.normal(size=(20, 8, 8)).astype("f4").cumsum(axis=1)
    chosen, factors = np.array([19, 3, 4, 11, 0]), rng.random(5)
    expected = np.tensordot(factors, fft.dctn(blocks[chosen], axes=(1, 2), norm="ortho") ** 2, 1)
    found = block_spectra.summed_powers(blocks, chosen, factors)
    np.testing.assert_allclose(found, expected, rtol=1e-4)


@pytest.mark.kernel
@pytest.mark.parametrize("config", ["default", "accurate"])
@pytest.mark.parametrize("shape", [(120, 150), (100, 90, 3), (7, 40, 50)])
def test_the_threads_change_no_bit(rng, config, shape):
    noisy = rng.normal(size=shape) + 3 * np.indices(shape)[1] // 30
    first, *others = (denoise(noisy, config=config, threads=each).image for each in (1, 2, 5))
    assert first.std() < noisy.std()
    for each in others:
        np.testing.assert_array_equal(each, first)


@pytest.mark.parametrize("color", [False, True])
def test_each_stage_gains_on_the_one_before(rng, color):
    truth = (pictures.astronaut()[20:180, 140:300] if color else pictures.brick()[:160, :160]) / 255
    noisy = truth + rng.normal(0, 0.1, truth.shape)
    alone, sliding, grouped = (
        psnr(denoise(noisy, wiener=each).image, truth) for each in ("none", "dct", "grouped")
    )
    assert alone + 0.2 < sliding < grouped - 0.2


def test_the_energy_and_certificate_are_those_of_total_variation(rng):
    noisy = scene() + rng.normal(0, 0.1, scene().shape)
    result = denoise(noisy)
    pilot = denoise(noisy, **{**result.parameters, "wiener": "none"})
    assert (result.energy, result.lower_bound) == (pilot.energy, pilot.lower_bound)
    assert np.abs(result.image - pilot.image).max() > 0.01
    assert result.report()["removed"] == pytest.approx((result.image - noisy).std(), rel=0.01)


@pytest.mark.parametrize(
    "options",
    [
        {"weight": 0.1},
        {"config": "paper"},
        {"model": "l1", "weight": 0.6},
        {"model": "truncated", "nonconvex_sweeps": 0},
        {"edge_weights": [1, 1]},
    ],
)
def test_only_the_automatic_l2_has_the_stage(rng, options):
    assert denoise(rng.normal(size=(40, 40)), **options).parameters["wiener"] == "none"


def test_a_stage_that_cannot_run_is_named(rng):
    with pytest.warns(ProxvisionWarning, match="Wiener stage does not go with model l1"):
        denoise(rng.normal(size=(40, 40)), config="accurate", model="l1", weight=0.6)


@pytest.mark.parametrize("wiener", ["dct", "grouped"])
def test_a_channel_without_noise_is_left_alone(rng, wiener):
    image = np.dstack([scene() + rng.normal(0, 0.1, scene().shape), scene()[::-1]])
    result = denoise(image, wiener=wiener).image
    assert psnr(result[..., 0], scene()) > 32
    assert psnr(result[..., 1], image[..., 1]) > 55


@pytest.mark.parametrize("config", ["default", "accurate"])
def test_volumes_gain_from_the_stage_and_from_their_slices(rng, config):
    truth = np.stack([pictures.camera()[80:144, 180 + at : 244 + at] for at in range(12)]) / 255
    noisy = truth + rng.normal(0, 0.08, truth.shape)
    whole, alone, sliced = (
        psnr(denoise(noisy, config=config, **options).image, truth)
        for options in ({}, {"wiener": "none"}, {"slices": True})
    )
    assert whole > max(alone + 0.25, sliced + 0.5)


def test_noise_that_slices_share_is_measured(rng):
    truth = gaussian_filter(1.0 * (gaussian_filter(rng.normal(size=(16, 80, 80)), 3) > 0.02), 1)
    noisy = truth + correlated(truth.shape, 0.7, 0.06, rng)
    result = denoise(noisy)
    assert result.parameters["slice_correlation"] == pytest.approx(0.6, abs=0.1)
    assert psnr(result.image, truth) > psnr(denoise(noisy, slice_correlation=0).image, truth) + 0.15
    assert denoise(truth + rng.normal(0, 0.06, truth.shape)).parameters["slice_correlation"] == 0


@pytest.mark.parametrize("config", ["default", "accurate"])
@pytest.mark.parametrize("kind", ["camera", "bayer", "volume"])
def test_tiles_at_odd_places_match_the_whole(rng, config, kind):
    image, _ = photographed(pictures.astronaut()[:150, 140:310] / 255, 0.002, rng)
    size, overlap = 75, 48
    if kind == "bayer":
        rows, columns = np.indices((150, 260))
        image = scene(rows.shape) * (60 + 80 * (rows % 2 + columns % 2))
        image, size, overlap = rng.normal(image + 20, 5).astype("u1"), 131, 90
    if kind == "volume":
        image = rng.normal(40 + 160 * scene((50, 32))[..., None].repeat(30, 2), 10).astype("u1")
        size, overlap = 35, 22
    whole = denoise(image, config=config, threads=1)
    tiled = denoise_tiled(image, config=config, tile_size=size, tile_overlap=overlap)
    assert tiled.parameters == whole.parameters
    assert whole.parameters["bayer"] == (kind == "bayer")
    differences = np.abs(tiled.array.compute().astype(int) - whole.image)
    assert differences.max() <= 1
    assert differences.mean() < 0.02
