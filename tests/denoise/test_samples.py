"""The kernels that read, sample and sort pixels, against NumPy."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

from proxvision._denoise.normalized import NormalizedImage, to_opponent
from proxvision.pyx.denoise import block_spectra, samples

pytestmark = pytest.mark.kernel


@pytest.mark.parametrize("dtype", [bool, "u1", "i2", "f2", "f4", "f8"])
@pytest.mark.parametrize("size", [(5,), (8, 8), (3, 16), (2, 1, 4), (2, 3, 2, 8)])
@pytest.mark.parametrize("turned", [False, True])
def test_patches_of_any_type_and_layout(rng, dtype, size, turned):
    image = rng.integers(0, 100, (2, *(each + 6 for each in size))).astype(dtype)
    if turned:
        image = np.asfortranarray(image)[:, ::-1]
    corners = samples.spread([7] * len(size), 30, 2)
    assert (corners.min(), corners.max()) == (0, 6)
    assert not (corners[-2:] % 2).any()
    windows = sliding_window_view(image, size, range(1, image.ndim))
    np.testing.assert_array_equal(samples.patches(image, size, corners), windows[:, *corners])


def test_the_order_is_stable_and_keeps_parts_apart(rng):
    values = np.float32(rng.integers(-5, 6, 700) * 10.0 ** rng.integers(-20, 20, 700))
    np.testing.assert_array_equal(samples.order(values), np.argsort(values, kind="stable"))
    first, cuts = rng.permutation(700), [100, 100, 450]
    parts = map(np.sort, np.split(first, cuts))
    expected = np.concatenate([each[np.argsort(values[each], kind="stable")] for each in parts])
    np.testing.assert_array_equal(samples.order(values, first, cuts), expected)


def test_range_means(rng):
    rows, indices, ranges = rng.random((3, 50), "f4"), rng.permutation(50), [(0, 7), (5, 50)]
    expected = [[row[indices[slice(*each)]].mean() for each in ranges] for row in rows]
    np.testing.assert_allclose(samples.range_means(rows, indices, ranges), expected, rtol=1e-6)


def test_the_quick_spectra_are_the_same_but_for_rounding(rng):
    blocks = rng.normal(size=(21, 8, 8)).astype("f4").cumsum(axis=2)
    blocks[4, 7, 0] = np.nan
    quick, slow = (block_spectra.measure(blocks, (1, 3, 5, 15), each) for each in (True, False))
    np.testing.assert_allclose(quick, slow, rtol=1e-4, atol=1e-6)


def test_extremes_are_counted_once_a_pixel(rng):
    blocks = rng.integers(0, 9, (3, 110, 21)).astype("f4")
    blocks[:, 30:70] += 1
    blocks[rng.random(blocks.shape) < 0.1] = np.nan
    blocks[-1, -1, -1] = 20
    expected = np.isin(blocks, (0, 20)).any(axis=0).sum(axis=1)
    np.testing.assert_array_equal(block_spectra.count_extremes(blocks), expected)


def test_step_roots(rng):
    patches = rng.random((5, 24, 19), "f4")
    roots = np.sqrt(np.abs(np.diff(patches[:, :17], axis=1))).reshape(5, 2, 8, 19)
    np.testing.assert_allclose(block_spectra.step_roots(patches), roots.sum((0, 1, 3)), rtol=1e-5)


@pytest.mark.parametrize("dtype", ["u1", "u2", "f4"])
@pytest.mark.parametrize("shape", [(130, 131), (40, 50, 3), (40, 50, 4)])
def test_the_kernels_convert_pixels_as_numpy_does(rng, monkeypatch, dtype, shape):
    image = rng.uniform(20, 230, shape).astype(dtype)
    normalized = NormalizedImage(image, None, "auto", 0, shape[-1] == 4)
    # Many of these lie out of range, or half way between two integers.
    values = np.float32(rng.integers(-300, 300, normalized.shape) / 256)

    def convert():
        result = normalized.write(values, threads=2)
        return normalized.read(np.float32, 2), result, normalized.change(result, 2)

    found = convert()
    monkeypatch.setattr(NormalizedImage, "_flat", lambda *_: None)
    expected = convert()
    np.testing.assert_array_equal(found[0], expected[0])
    np.testing.assert_array_equal(found[1], expected[1])
    assert found[2] == pytest.approx(expected[2], rel=1e-5)


@pytest.mark.parametrize("inverse", [False, True])
def test_the_kernel_rotates_colors_as_numpy_does(rng, inverse):
    adjacent = rng.random((3, 9, 13), "f4")
    strided = np.asfortranarray(adjacent)
    for each in (adjacent, strided):
        to_opponent(each, inverse=inverse)
    np.testing.assert_array_equal(adjacent, strided)
