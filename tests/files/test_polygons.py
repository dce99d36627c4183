"""From polygons to masks and back."""

import numpy as np
import pytest
from scipy import ndimage
from skimage.measure import points_in_poly

from proxvision._files.annotations.polygons import filled, joined, traced
from proxvision._image.regions import Patch

SHAPE = (30, 40)
WHOLE = np.s_[0:30, 0:40]


@pytest.mark.parametrize("seed", range(20))
def test_filling_takes_the_pixels_whose_centers_are_inside(seed):
    rng = np.random.default_rng(seed)
    polygon = rng.uniform(-10, 50, (rng.integers(3, 12), 2))
    centers = np.argwhere(np.ones(SHAPE))[:, ::-1] + 0.5
    expected = points_in_poly(centers, polygon).reshape(SHAPE)
    np.testing.assert_array_equal(filled([polygon], SHAPE).over(WHOLE), expected)


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("smoothness", [0, 1, 3])
def test_any_mask_survives_tracing(seed, smoothness):
    mask = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=SHAPE), smoothness) > 0
    polygons = traced(Patch((0, 0), mask).trimmed())
    assert len(polygons) == ndimage.label(mask, np.ones((3, 3)))[1]
    for each in (polygons, [joined(polygons)]):
        np.testing.assert_array_equal(filled(each, SHAPE).over(WHOLE), mask)


def test_a_box_has_few_corners():
    (polygon,) = traced(Patch((5, 7), np.ones((20, 30), bool)))
    assert len(polygon) <= 8
    np.testing.assert_array_equal([polygon.min(axis=0), polygon.max(axis=0)], [[7, 5], [37, 25]])
