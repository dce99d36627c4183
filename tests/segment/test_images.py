"""Images of every depth, band count and dimension, and the model that is built from them."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist
from scipy.special import log_softmax

from proxvision import InputError, Kernel, segment, segment_energy
from support.scenes import coarse, errors, rough_logits, scene

IMAGE, TRUTH = scene()
ROUGH = coarse(TRUTH)
GRAY = np.uint8(np.array([60, 130, 200])[TRUTH] + IMAGE[..., 0] % 8)
FIVE = {
    "spatial_std": 2,
    "spatial_weight": 0.3,
    "bilateral_std": 7,
    "color_std": 11,
    "bilateral_weight": 0.2,
}


def with_holes(image):
    image = image.astype(np.float32)
    image[2, 2], image[3, 3], image[4, 4], image[5, 5] = np.nan, np.inf, -3.4e38, 1e9
    return image


def bands(count):
    rng = np.random.default_rng(0)
    return rng.random((3, count))[TRUTH] + rng.normal(0, 0.05, (*TRUTH.shape, count))


@pytest.mark.parametrize(
    "image",
    [
        GRAY,
        GRAY[..., None],
        GRAY // 12 + 100,
        IMAGE.astype(np.uint16) * 257,
        IMAGE.astype(">u2") * 16,
        IMAGE.astype(np.int16) * 8 - 1024,
        IMAGE / 255,
        (IMAGE / 255).astype(np.float16),
        IMAGE * 1e-12,
        IMAGE * 0.01 + 1e9,
        with_holes(IMAGE),
        np.moveaxis(IMAGE, -1, 0),
        np.moveaxis(IMAGE, -1, 0)[None],
        np.dstack([IMAGE, np.full_like(GRAY, 255)]),
        bands(8),
        bands(100),
    ],
)
def test_defaults_work_for_any_pixels(image):
    assert errors(segment(image, ROUGH).labels, TRUTH) <= 15


def test_heavy_noise_is_not_followed(rng):
    image, truth = scene((144, 208))
    image = (truth > 0) + rng.normal(0, 0.5, truth.shape)
    rough = coarse(truth > 0)
    before = segment(image, rough, spatial_weight=0, bilateral_weight=0).labels
    assert errors(segment(image, rough).labels, truth > 0) < errors(before, truth > 0) * 0.7


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (9, 1), (2, 2), (6, 6)])
def test_tiny_and_constant_images(shape):
    image = np.full(shape, 7, np.uint8)
    scores = np.broadcast_to(np.array([0.1, 0.15, 0.05, 0.6, 0.1]), (*shape, 5))
    np.testing.assert_array_equal(segment(image, scores).labels, np.full(shape, 3))
    np.testing.assert_array_equal(segment(image, image).labels, image)


def test_a_constant_image_leaves_a_mask_in_place():
    assert errors(segment(np.zeros(TRUTH.shape), TRUTH).labels, TRUTH) <= 20


def ball(spacing):
    z, y, x = np.indices((48 // spacing, 40, 44))
    truth = np.uint8((spacing * z - 22) ** 2 + (y - 19) ** 2 + (x - 23) ** 2 < 14**2)
    return 300 + 200 * truth.astype(int) + np.random.default_rng(0).integers(0, 40, z.shape), truth


@pytest.mark.parametrize("spacing", [1, 4])
def test_volumes(spacing):
    volume, truth = ball(spacing)
    marks = np.zeros_like(truth)
    marks[22 // spacing, 19, 16:30], marks[22 // spacing, 1, 5:35] = 2, 1
    options = {"spacing": (spacing / 2, 0.5, 0.5)}
    assert errors(segment(volume, coarse(truth, 4), **options).labels, truth) <= truth.sum() / 100
    labels = segment(volume, marks, unary_kind="scribbles", **options).labels
    assert errors(labels, truth + 1) <= truth.sum() / 100


def test_a_slab_is_not_taken_for_scores_along_its_rows():
    slab = np.indices((8, 9, 10))[2] > 5
    np.testing.assert_array_equal(segment(slab * 100, slab).labels, slab)


def test_too_many_bands_are_refused():
    with pytest.raises(InputError, match="1,024"):
        segment(np.zeros((2, 3, 1025)), np.eye(2, 3))


def test_a_stack_of_three_slices_is_a_volume_if_the_unary_is():
    stack, truth = np.stack([GRAY] * 3), np.stack([TRUTH] * 3)
    assert errors(segment(stack, truth, channel_axis=None).labels, truth) == 0
    assert errors(segment(stack, np.stack([rough_logits(TRUTH)] * 3)).labels, truth) <= 60


@pytest.mark.parametrize(
    ("shape", "spacing", "channels", "scale"),
    [((9, 12), (1, 1), 3, 1), ((9, 12), (1, 1), 6, 1 / 255), ((4, 5, 6), (3, 1, 1), 1, 257)],
)
def test_five_numbers_give_the_plain_model(shape, spacing, channels, scale, rng):
    levels = rng.integers(100, 130, (*shape, channels))
    logits, labels = rng.normal(size=(*shape, 3)), rng.integers(0, 3, shape)
    positions = np.indices(shape).reshape(len(shape), -1).T * spacing
    distance, difference = (
        pdist(x, "sqeuclidean") for x in (positions, levels.reshape(-1, channels))
    )
    weights = 0.3 * np.exp(-distance / 8) + 0.2 * np.exp(-distance / 98 - difference / 242)
    expected = weights[pdist(labels.reshape(-1, 1)) > 0].sum()
    expected -= np.take_along_axis(log_softmax(logits, axis=-1), labels[..., None], -1).sum()
    image = (levels * scale).astype({1: np.uint8, 257: np.uint16}.get(scale, float))
    options = FIVE | {"normalization": "none", "spacing": spacing, "channel_axis": -1}
    energy = segment_energy(image, logits, labels, exact=True, **options)
    assert energy == pytest.approx(expected, rel=1e-4)


UNARIES = [rough_logits(TRUTH), rough_logits(TRUTH)[::4, ::4], ROUGH * 3, np.roll(TRUTH, 2, 0)]


@pytest.mark.parametrize("unary", UNARIES)
def test_a_result_can_be_reproduced_and_rescored(unary):
    image = bands(6) * 4000
    first = segment(image, unary, threads=1)
    again = segment(image, unary, **first.parameters | {"threads": 3})
    np.testing.assert_array_equal(again.probabilities, first.probabilities)
    assert again.energy == first.energy
    assert segment_energy(image, unary, first.labels) == pytest.approx(first.energy, rel=1e-4)


def test_energy_of_a_label_that_never_wins():
    logits = np.dstack([UNARIES[1], np.full((18, 26), -30)])
    best = segment(IMAGE, logits)
    labels = best.labels.copy()
    labels[0, 0] = 3
    assert best.energy < segment_energy(IMAGE, logits, labels) < best.energy + 100
    with pytest.raises(InputError, match="include 4"):
        segment_energy(IMAGE, logits, labels + 1)
    with pytest.raises(InputError, match="sizes must match"):
        segment_energy(IMAGE, logits, labels[1:])


def test_a_further_kernel_sees_what_the_image_does_not():
    flat, logits = np.zeros(TRUTH.shape), rough_logits(TRUTH)
    options = {"kernels": [Kernel(10.0 * TRUTH[..., None], 8)]}
    result = segment(flat, logits, **options)
    assert errors(result.labels, TRUTH) == 0 < errors(segment(flat, logits).labels, TRUTH)
    energy = segment_energy(flat, logits, 1 + 0 * TRUTH, **options)
    assert energy == pytest.approx(segment_energy(flat, logits, 1 + 0 * TRUTH), rel=1e-4)


def test_the_label_tree_names_the_users_ids():
    ids = np.array([0, 7, 26])
    plain, grouped = (
        segment_energy(IMAGE, ids[TRUTH], ids[TRUTH], label_tree=tree, **FIVE)
        for tree in (None, "0,26=0.1")
    )
    assert grouped < plain
