"""Unaries as networks leave them: padded, with many labels on few cells, reversed or in batches."""

import nibabel
import numpy as np
import pytest

from proxvision import InputError, segment, segment_batch
from proxvision._image.resample import shrink
from support.scenes import coarse, errors, rough_logits, scene

IMAGE, TRUTH = scene((144, 256))


def padded(before, after, stride=4):
    labels = np.pad(TRUTH, ((before, after), (0, 0)))
    grid = tuple(side // stride for side in labels.shape)
    return 8 * np.stack([shrink(np.float32(labels == each), grid) for each in range(3)]) - 4


@pytest.mark.parametrize(
    ("fit", "rows"),
    [("pad", (0, 112)), ("letterbox", (56, 56)), ("pad", (0, 16)), ("letterbox", (8, 8))],
)
def test_padding_is_found_from_the_image(fit, rows):
    for unary in padded(*rows), padded(*rows).argmax(axis=0):
        found = segment(IMAGE, unary)
        assert found.parameters["unary_fit"] == fit
        assert errors(found.labels, TRUTH) <= 60


def test_a_stretched_square_is_not_taken_for_padded():
    square = 8 * np.stack([shrink(np.float32(each == TRUTH), (64, 64)) for each in range(3)]) - 4
    found = segment(IMAGE, square)
    assert found.parameters["unary_fit"] == "stretch"
    assert errors(found.labels, TRUTH) <= 60


def test_without_evidence_the_option_is_named_and_works():
    blank = np.zeros(TRUTH.shape)
    with pytest.warns(UserWarning, match="could be padded.*--unary-fit"):
        segment(blank, padded(0, 112))
    with pytest.raises(InputError, match="--unary-fit"):
        segment(blank, padded(8, 8))
    found = segment(blank, padded(8, 8), unary_fit="letterbox", strength=0)
    np.testing.assert_array_equal(found.labels, segment(blank, padded(0, 0), strength=0).labels)


@pytest.mark.parametrize("axis", [0, -1])
@pytest.mark.parametrize("noise", [0.1, 1.5, 2])
def test_21_labels_on_a_grid_that_fits_either_way(axis, noise, rng):
    image, truth = scene((375, 500))
    logits = rng.normal(0, noise, (21, 27, 36))
    logits[[0, 8, 15]] += [8 * shrink(np.float32(truth == each), (27, 36)) for each in range(3)]
    labels = segment(image, np.moveaxis(logits, 0, axis)).labels
    assert errors(labels, np.array([0, 8, 15])[truth]) < 0.01 * truth.size


@pytest.mark.parametrize("shape", [(40, 32, 12), (32, 32, 12), (32, 20, 32), (24, 24, 24)])
def test_nnunets_scores_lie_on_their_nifti(run, tmp_path, shape, rng):
    truth = np.zeros(shape, bool)
    truth[12:22, 6:16, 2:8] = True
    volume = np.float32(100 * truth + rng.normal(0, 8, shape))
    image, unary, output = (tmp_path / each for each in ("a.nii.gz", "a.npz", "b.nii.gz"))
    nibabel.save(nibabel.Nifti1Image(volume, np.eye(4)), image)
    for stored in (truth.T, truth):
        np.savez(unary, probabilities=np.float32([~stored, stored]) * 0.9 + 0.05)
        assert not run("densecrf", "segment", image, unary, "-o", output).stderr
        assert errors(nibabel.load(output).get_fdata(), truth) <= 10


def test_a_reversed_array_is_taken_only_when_named():
    logits = rough_logits(TRUTH)
    with pytest.raises(InputError, match=r"unary_order \(--unary-order\) reversed"):
        segment(IMAGE, logits.T)
    found = segment(IMAGE, logits.T, unary_order="reversed")
    np.testing.assert_array_equal(found.labels, segment(IMAGE, logits).labels)


def test_a_batch_is_its_images_one_by_one():
    images = np.moveaxis([IMAGE, IMAGE[::-1] // 2], -1, 1)
    logits = np.moveaxis([rough_logits(coarse(each, 4)) for each in (TRUTH, TRUTH[::-1])], -1, 1)
    steps = []
    results = segment_batch(images, logits, strength=2, progress=steps.append)
    for image, unary, found in zip(images, logits, results, strict=True):
        np.testing.assert_array_equal(found.labels, segment(image, unary, strength=2).labels)
    assert (steps[-1].done, steps[-1].total) == (2, 2)
    with pytest.raises(InputError, match="segment_batch"):
        segment(images, logits)
    with pytest.raises(InputError, match="2 images and 1 unaries"):
        segment_batch(images, logits[:1])
    with pytest.raises(InputError, match="image 1 of the batch"):
        segment_batch(images, [logits[0], np.full_like(logits[0], np.nan)])
