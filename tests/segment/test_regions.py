"""The kernels on regions and paths, against SciPy, scikit-image and plain loops."""

import itertools

import numpy as np
import pytest
from scipy import ndimage
from skimage.measure import label

from proxvision._image.regions import Patch, Pieces, bounds, box_of, dilated, thickness
from proxvision._segment.inputs.picture import Picture
from proxvision._segment.model.domain_transform import DomainTransform
from proxvision.pyx.crf.domain_transform import smooth

pytestmark = pytest.mark.kernel
SHAPES = [(1, 1), (1, 17), (19, 1), (23, 31), (1, 9, 8), (7, 1, 9), (9, 10, 11)]


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("count", [1, 2, 4, 30])
def test_pieces_are_the_connected_components(shape, count, rng):
    labels = rng.integers(-1, count - 1, shape)
    pieces, expected = Pieces.of(labels), label(labels + 2, connectivity=len(shape))
    pairs = set(zip(pieces.numbers.ravel(), expected.ravel(), strict=True))
    assert len(pairs) == len(pieces.labels) == expected.max()
    np.testing.assert_array_equal(pieces.labels[pieces.numbers], labels)
    np.testing.assert_array_equal(pieces.areas, np.bincount(pieces.numbers.ravel()))


@pytest.mark.parametrize("shape", SHAPES)
def test_bounds_are_scipys(shape, rng):
    numbers = rng.integers(-1, 200, shape)
    boxes = zip(bounds(numbers, 200), ndimage.find_objects(numbers + 1, 200), strict=True)
    for ends, expected in boxes:
        assert box_of(ends) == expected if expected else not ends[:, 1].any()


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("radius", [0, 1, 2, 5, 40])
def test_dilation_is_scipys(shape, radius, rng):
    values, radii = rng.integers(1000, size=shape), [radius, 3, 1][: len(shape)]
    expected = ndimage.maximum_filter(values, [2 * each + 1 for each in radii], mode="nearest")
    np.testing.assert_array_equal(dilated(values, radii), expected)


@pytest.mark.parametrize("shape", SHAPES)
def test_thickness_is_the_shortest_run(shape, rng):
    labels, spacing = rng.random(shape) < 0.3, [2.5, 1, 1.5][: len(shape)]
    expected = np.full(shape, np.inf)
    for axis, step in enumerate(spacing):
        lines, found = (np.moveaxis(each, axis, -1) for each in (labels, expected))
        for index in np.ndindex(lines.shape[:-1]):
            runs = [len(list(run)) for _, run in itertools.groupby(lines[index])]
            lengths = np.repeat([np.inf, *runs[1:-1], np.inf][: len(runs)], runs)
            found[index] = np.minimum(found[index], step * lengths)
    np.testing.assert_array_equal(thickness(labels, spacing), expected)


def test_a_patch_is_the_same_channel_in_any_box(rng):
    whole = np.zeros((30, 40), bool)
    whole[9:17, 20:33] = rng.random((8, 13)) < 0.9
    patch = Patch((0, 0), whole).trimmed()
    assert patch.box == np.s_[9:17, 20:33]
    for box in np.s_[0:30, 0:40], np.s_[12:14, 0:25], np.s_[0:5, 35:40], np.s_[20:30, 0:9]:
        np.testing.assert_array_equal(patch.over(box), whole[box])


@pytest.mark.parametrize("shape", [(1, 1, 1), (5, 9, 1), (1, 9, 13), (3, 2, 33)])
def test_smoothing_is_a_recursive_filter_both_ways(shape, rng):
    values = rng.random(shape, np.float32)
    feedback = rng.random((shape[0], shape[1] - 1, shape[2]), np.float32)
    expected = values.astype(float)
    for i in range(1, shape[1]):
        expected[:, i] += feedback[:, i - 1] * (expected[:, i - 1] - expected[:, i])
    for i in reversed(range(shape[1] - 1)):
        expected[:, i] += feedback[:, i] * (expected[:, i + 1] - expected[:, i])
    smooth(values, feedback)
    np.testing.assert_allclose(values, expected, atol=1e-6)


def test_votes_spread_as_far_as_the_reach_and_stop_at_an_edge():
    colors, vote = np.zeros((1, 201, 201), np.float32), np.zeros((201, 201), np.float32)
    vote[100, 100] = 1
    spread = DomainTransform(Picture(colors, (1, 1)), 10).smooth(vote.copy()).sum(axis=0)
    assert np.sqrt(spread @ (np.arange(201) - 100) ** 2) == pytest.approx(10, rel=0.02)
    colors[..., 103:] = 10
    stopped = DomainTransform(Picture(colors, (1, 1)), 10).smooth(vote.copy())
    assert stopped[:, 103:].sum() < 1e-3 * spread[103:].sum()
