"""Masks, label maps and scribbles."""

import numpy as np
import pytest
from scipy import ndimage

from proxvision import InputError, segment
from support.scenes import coarse, errors, scene

IMAGE, TRUTH = scene()
ROUGH = coarse(TRUTH)


@pytest.mark.parametrize(
    ("ids", "dtype"),
    [
        ([0, 1], bool),
        ([0, 1], np.float32),
        ([0, 255], np.uint8),
        ([0, 255], np.float64),
        ([-1, 1], np.int8),
        ([0, 65535], np.uint16),
    ],
)
def test_a_mask_comes_back_with_its_values(ids, dtype):
    values = np.array(ids, dtype)
    result = segment(IMAGE, values[np.uint8(ROUGH == 1)])
    assert errors(result.labels, values[np.uint8(TRUTH == 1)]) <= 10
    assert result.classes.tolist() == ids


@pytest.mark.parametrize("ids", [[0, 7, 26], [26, 1000, 7], [0, 128, 255], [-5, 2**40, 3]])
def test_ids_come_back(ids):
    assert errors(segment(IMAGE, np.array(ids)[ROUGH]).labels, np.array(ids)[TRUTH]) <= 15


@pytest.mark.parametrize(
    "colors", [[[9, 9, 80], [250, 0, 0], [1, 2, 3]], [[128, 128, 0], [0, 128, 128], [0, 0, 128]]]
)
def test_colors_come_back(colors):
    colors = np.uint8(colors)
    result = segment(IMAGE, colors[ROUGH])
    assert errors(result.palette[result.labels], colors[TRUTH]) <= 45


@pytest.mark.parametrize("kind", [None, "labels"])
def test_one_hot_channels_are_a_label_map(kind):
    result = segment(IMAGE, np.eye(5, dtype=np.float32)[ROUGH * 2], unary_kind=kind)
    assert errors(result.labels, TRUTH * 2) <= 15


@pytest.mark.parametrize(("void", "options"), [(255, {}), (-1, {}), (9, {"void_label": 9})])
def test_void_prefers_no_label(void, options):
    labels = TRUTH.astype(int) * 2
    labels[ndimage.morphological_gradient(TRUTH, 7) > 0] = void
    labels[:30, 20:40] = void
    result = segment(IMAGE, labels, **options)
    assert errors(result.labels, TRUTH * 2) <= 10
    assert result.parameters["void_label"] == void
    assert void in segment(IMAGE, labels, void_label="none").classes


@pytest.mark.parametrize("count", [20, 150, 300])
def test_many_labels_are_not_taken_for_levels(count, rng):
    cells = np.arange(count).reshape(10, -1)
    labels = np.kron(cells, np.ones((5, 5), int)).astype(np.min_scalar_type(count))
    image = rng.integers(0, 256, (count, 3), np.uint8)[labels]
    result = segment(image, labels, spatial_weight=0.5, bilateral_weight=0, solver="mean-field")
    np.testing.assert_array_equal(result.labels, labels)


@pytest.mark.parametrize("value", [0, 1, 7, 255])
def test_one_class_comes_back_unchanged(value):
    labels = np.full_like(TRUTH, value)
    np.testing.assert_array_equal(segment(IMAGE, labels).labels, labels)
    np.testing.assert_array_equal(segment(IMAGE, coarse(labels)).labels, labels)


def test_a_good_map_keeps_its_thin_parts():
    image, truth = (each.copy() for each in scene((150, 200)))
    truth[8, 10:190], truth[20:23, 8:11] = 1, 2
    image[8, 10:190], image[20:23, 8:11] = (200, 70, 60), (70, 110, 210)
    assert errors(segment(image, truth).labels, truth) <= 3


@pytest.mark.parametrize(
    "damage",
    [
        lambda mask: np.roll(mask, (3, -3), (0, 1)),
        lambda mask: ndimage.binary_dilation(mask, iterations=4),
        lambda mask: ndimage.binary_erosion(mask, iterations=4),
        lambda mask: mask ^ (np.random.default_rng(0).random(mask.shape) < 0.1),
        lambda mask: np.kron(coarse(mask), np.ones((8, 8), bool)),
    ],
    ids=["shifted", "dilated", "eroded", "speckled", "blocky"],
)
def test_a_damaged_mask_is_mended(damage):
    image, truth = scene((200, 280))
    mask = damage(truth > 0)
    assert errors(segment(image, mask).labels, truth > 0) < errors(mask, truth > 0) / 10


def test_too_many_ids_are_refused():
    with pytest.raises(InputError, match="4,096"):
        segment(IMAGE, np.arange(TRUTH.size).reshape(TRUTH.shape) - 1)


def test_a_photograph_is_no_label_map():
    with pytest.raises(InputError, match="image first"):
        segment(TRUTH, IMAGE)


def strokes():
    marks = np.zeros_like(TRUTH)
    marks[3, 5:95], marks[25:45, 31], marks[25:45, 77] = 4, 9, 200
    return marks


def test_scribbles_spread_to_their_regions():
    result = segment(IMAGE, strokes(), unary_kind="scribbles")
    assert errors(result.labels, np.array([4, 9, 200])[TRUTH]) <= 10


@pytest.mark.parametrize("solver", ["prox-lp-acc", "mean-field", "dc-neg"])
def test_scribbles_are_hard_constraints(solver):
    marks = strokes()
    marks[35, 25], marks[68, 50] = 4, 200
    result = segment(IMAGE, marks, unary_kind="scribbles", solver=solver, spatial_weight=1000)
    np.testing.assert_array_equal(result.labels[marks > 0], marks[marks > 0])
    assert np.isfinite(result.energy)


def test_scribbles_tell_apart_two_regions_of_one_color():
    image = IMAGE.copy()
    image[TRUTH == 2] = IMAGE[TRUTH == 1][0]
    labels = segment(image, strokes(), unary_kind="scribbles").labels
    assert errors(labels, np.array([4, 9, 200])[TRUTH]) <= 20


@pytest.mark.parametrize(("keep", "message"), [(9, "only one class"), (1, "nothing")])
def test_scribbles_need_two_classes(keep, message):
    with pytest.raises(InputError, match=message):
        segment(IMAGE, strokes() * (strokes() == keep), unary_kind="scribbles")
