import numpy as np
import pytest
from scipy import ndimage

from proxvision._image.filters import gaussian_blur
from proxvision._image.resample import resample, shrink

pytestmark = pytest.mark.kernel


@pytest.mark.parametrize("dtype", [np.uint8, np.float32, np.int16, bool])
@pytest.mark.parametrize("channels", [1, 3, 9])
def test_shrinking_takes_the_means_of_cells(rng, dtype, channels):
    image = rng.integers(0, 2 if dtype is bool else 256, (12, 40, channels)).astype(dtype)
    expected = image.reshape(4, 3, 8, 5, channels).mean(axis=(1, 3))
    np.testing.assert_allclose(shrink(image, (4, 8), threads=2), expected, rtol=1e-6)
    np.testing.assert_allclose(shrink(image.T, (channels, 8, 4)), expected.T, rtol=1e-6)


@pytest.mark.parametrize(("grid", "shape"), [((5, 7), (23, 14)), ((1, 4, 3), (3, 4, 10))])
def test_resampling_is_linear_interpolation(rng, grid, shape):
    image = rng.random(grid)
    zoom = np.divide(shape, grid)
    expected = ndimage.zoom(image, zoom, order=1, mode="nearest", grid_mode=True)
    np.testing.assert_allclose(resample(image, shape), expected, atol=1e-6)


@pytest.mark.parametrize("shape", [(30, 41), (3, 2), (6, 1, 11)])
def test_a_blur_mirrors_the_border_however_narrow_the_image(rng, shape):
    image = rng.random(shape)
    expected = ndimage.gaussian_filter(image, 2, mode="reflect", radius=5)
    np.testing.assert_allclose(gaussian_blur(image, [2] * len(shape)), expected, atol=1e-6)
