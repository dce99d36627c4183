"""Pixels whose label is not in doubt are solved for in blocks."""

import numpy as np
import pytest
from scipy import ndimage, special

import proxvision
from proxvision._image.resample import nearest, resample
from proxvision._segment.inputs.picture import Picture
from proxvision._segment.model.sites import Blocks
from proxvision.pyx.crf.votes import tally

SHAPES = [(37, 50), (1, 33), (19, 9, 26)]


def random_blocks(rng, shape):
    picture = Picture(rng.integers(0, 256, (3, *shape), np.uint8), (1.0,) * len(shape))
    blocks = Blocks.even(picture, 2, (8,) * len(shape))
    for sides in ((*[2] * (len(shape) - 1), 4), (1,) * len(shape)):
        blocks = blocks.split(rng.random(blocks.shape) < 0.5, sides)
    return blocks


def middles(blocks):
    ramps = np.indices(blocks.picture.shape)
    return tuple(blocks.nearest(each, None) for each in ramps)


@pytest.mark.parametrize("shape", SHAPES)
def test_blocks_are_boxes_that_cover_each_pixel_once(rng, shape):
    blocks = random_blocks(rng, shape)
    numbers = blocks.painted(np.arange(len(blocks.masses)))
    np.testing.assert_array_equal(np.bincount(numbers.ravel()), blocks.masses)
    for number, box in enumerate(ndimage.find_objects(numbers + 1)):
        assert (numbers[box] == number).all()
    np.testing.assert_array_equal(numbers[middles(blocks)], np.arange(len(blocks.masses)))


@pytest.mark.kernel
@pytest.mark.parametrize("placed", [False, True])
@pytest.mark.parametrize("shape", SHAPES)
def test_a_block_reads_what_its_middle_pixel_would(rng, shape, placed):
    blocks, grid = random_blocks(rng, shape), [max(1, side // 3) for side in shape]
    cells = [(-0.7, 3.2)] * len(shape) if placed else None
    channels, there = rng.random((2, *grid), np.float32), middles(blocks)
    expected = [resample(each, shape, cells)[there] for each in channels]
    np.testing.assert_array_equal(blocks.interpolated(channels, cells), expected)
    expected = nearest(channels[0], shape, cells)[there]
    np.testing.assert_array_equal(blocks.nearest(channels[0], cells), expected)
    np.testing.assert_allclose(blocks.features(3, 7), blocks.picture.features(3, 7)[there], 1e-6)


@pytest.mark.parametrize("grid", [(5, 7), (37, 50), (20, 23)])
def test_touched_blocks_are_those_with_a_marked_pixel(rng, grid):
    picture, mask = Picture(np.zeros((1, 37, 50)), (1, 1)), rng.random(grid) < 0.1
    pixels = np.pad(nearest(mask, (37, 50)), ((0, 3), (0, 2)))
    expected = pixels.reshape(10, 4, 13, 4).any(axis=(1, 3))
    np.testing.assert_array_equal(Blocks.even(picture, 1, (4, 4)).touched(mask, None), expected)


@pytest.mark.kernel
def test_a_tally_follows_its_formula(rng):
    own, sums = rng.normal(size=(4, 128)).astype(np.float32), rng.random((2, 4, 128), np.float32)
    rivals, weights = np.array([True, False, True, True]), np.array([1.2, 1.4], np.float32)
    shares = sums / sums[:, rivals].sum(axis=1, keepdims=True)
    expected = own + (weights[:, None, None] * np.log(shares + 0.02)).sum(axis=0)
    scores = np.empty_like(own)
    tally(own, sums, weights, rivals.view(np.uint8), 0.02, 1e-3, scores, 2)
    np.testing.assert_allclose(scores, expected, atol=1e-5)
    votes = special.softmax(expected[rivals], axis=0)
    votes = np.maximum(votes * votes.max(axis=0) ** 1.5, 1e-3)
    np.testing.assert_allclose(sums[:, rivals], [votes, votes], rtol=1e-4)


@pytest.fixture(scope="module")
def scene():
    """An image, logits at stride 16 whose outlines are some pixels off, and the truth."""
    rng = np.random.default_rng(0)
    rows, columns = np.indices((400, 528))
    truth = 1 * (np.hypot(rows - 150, columns - 170) < 95)
    truth[(np.abs(rows - 290) + np.abs(columns - 390)) < 90] = 2
    colors = np.array([[70, 110, 60], [170, 90, 80], [90, 90, 170]])
    image = (colors[truth] + rng.normal(0, 8, (*truth.shape, 3))).astype(np.uint8)
    moved = np.roll(truth, 6, axis=1)
    shares = [(moved == label).reshape(25, 16, 33, 16).mean(axis=(1, 3)) for label in range(5)]
    logits = 6 * ndimage.gaussian_filter(shares, (0, 0.7, 0.7)) + rng.normal(0, 0.2, (5, 25, 33))
    return image, logits, truth


def site_count(found):
    return len(found._soft.blocks.masses)


@pytest.mark.parametrize("propagation", [None, 0, 0.5])
def test_few_sites_give_the_labels_that_every_pixel_gives(scene, propagation):
    image, logits, truth = scene
    found = proxvision.segment(image, logits, propagation=propagation)
    dense = proxvision.segment(image, logits, propagation=propagation, block_size=1)
    assert found.parameters["block_size"] == 8
    assert site_count(found) < 0.2 * truth.size
    assert np.mean(found.labels != dense.labels) < 0.001
    rough = nearest(logits.argmax(axis=0), truth.shape)
    assert np.mean(found.labels != truth) < 0.5 * np.mean(rough != truth)
    np.testing.assert_array_equal(found.probabilities.argmax(axis=-1), found.labels)
    np.testing.assert_allclose(found.probabilities.sum(axis=-1), 1, atol=1e-3)
    assert found.uncertain.shape == truth.shape


def test_the_energy_and_the_bound_hold_for_labels_that_differ_within_blocks(scene, rng):
    image, logits, truth = scene
    found = proxvision.segment(image, logits)
    own = proxvision.segment_energy(image, logits, found.labels)
    assert own == pytest.approx(found.energy, rel=1e-4)
    one_changed = found.labels.copy()
    one_changed[5, 5] = 4
    assert proxvision.segment_energy(image, logits, one_changed) > own + 1
    assert found.lower_bound <= proxvision.segment_energy(image, logits, truth) < np.inf


def test_the_report_and_any_thread_count_repeat_the_labels(scene):
    found = proxvision.segment(*scene[:2], threads=1)
    again = proxvision.segment(*scene[:2], **found.parameters | {"threads": 3})
    np.testing.assert_array_equal(again.labels, found.labels)
    assert again.energy == found.energy


def test_no_block_covers_a_pixel_with_a_label_that_is_forbidden_there(scene):
    image, logits, _ = scene
    logits = np.stack([resample(each, image.shape[:2]) for each in logits])
    logits[0, 20:22, 41:43] = logits[0, 350, 9] = -np.inf
    found = proxvision.segment(image, logits, unary_kind="logits")
    assert site_count(found) < 0.3 * found.labels.size
    assert found.labels[np.isinf(logits[0])].all()


def test_small_sure_regions_between_the_blocks_middles_survive(scene):
    image, logits, _ = scene
    logits = np.stack([resample(each, image.shape[:2]) for each in logits])
    image = image.copy()
    image[325:332, 37:44], logits[1, 325:332, 37:44] = (170, 90, 80), 14
    for size in (1, 8):
        found = proxvision.segment(image, logits, propagation=0, block_size=size)
        assert np.mean(found.labels[325:332, 37:44] == 1) > 0.9


def test_a_volume_with_thick_slices_is_merged_within_them(rng):
    depth, rows, columns = np.indices((6, 160, 160))
    truth = np.hypot(rows - 80, columns - 70) < 30 + 3 * depth
    image = 80 + 70 * truth + rng.normal(0, 5, truth.shape)
    logits = ndimage.gaussian_filter(12 * (truth[:, 4::8, 4::8] - 0.5), (0, 1, 1))
    options = {"spacing": (10, 1, 1), "unary_kind": "logits", "block_size": 8}
    found = proxvision.segment(image, np.stack([0 * logits, logits]), **options)
    assert found._soft.blocks.levels[0].sides == (1, 8, 8)
    assert np.mean(found.labels != truth) < 0.002


def test_doubt_everywhere_is_solved_at_every_pixel(scene, rng):
    logits = rng.normal(0, 0.3, (3, 25, 33))
    options = {"strength": 0.1, "propagation": 0, "coarseness": 16}
    found, dense = (
        proxvision.segment(scene[0], logits, block_size=size, **options) for size in (8, 1)
    )
    np.testing.assert_array_equal(found.probabilities, dense.probabilities)


@pytest.mark.parametrize(
    "options",
    [
        {"spatial_weight": 3, "bilateral_weight": 4},
        {"guide_weight": 1},
        {"label_tree": "1,2=0.5"},
        {"kernels": [proxvision.Kernel(np.zeros((400, 528, 1)))]},
    ],
)
def test_other_models_keep_every_pixel(scene, options):
    quick = {"solver": "mean-field", "iterations": 1, "block_size": 8}
    assert proxvision.segment(*scene[:2], **quick, **options).parameters["block_size"] == 1
