"""Refining goes as far as the unary's quality calls for, and spares what is fine and right."""

import numpy as np
import pytest
from scipy import ndimage
from scipy.special import expit

from proxvision import ProxvisionWarning, segment
from support.scenes import coarse, errors, iou, rough_logits, scene, signed_depth

IMAGE, TRUTH = scene((199, 292))
DISC = TRUTH == 1
Y, X = np.indices(TRUTH.shape)
CRACKS = (abs(Y - 60 - 25 * np.sin(X / 23)) < 1.2) | (abs(X - 200 - 12 * np.sin(Y / 9)) < 1.6)


def road(marks, contrast=25):
    return np.uint8(120 - contrast * marks + np.random.default_rng(0).normal(0, 12, marks.shape))


def test_scores_whose_outlines_follow_the_image_stay():
    found = segment(IMAGE, signed_depth(DISC))
    assert found.parameters["propagation"] == 0
    assert errors(found.labels, DISC) == 0


@pytest.mark.parametrize("sharpness", [1 / 2, 2])
def test_a_halo_is_trimmed_however_sure_the_scores_are(sharpness):
    logits = sharpness * (signed_depth(DISC) + 6)
    found, without = (segment(IMAGE, logits, propagation=each) for each in ("auto", 0))
    assert found.parameters["propagation"] == 1
    assert errors(found.labels, DISC) <= 10
    assert errors(without.labels, DISC) > 300


@pytest.mark.parametrize("contrast", [0, 25])
def test_a_mask_of_thin_lines_survives(contrast):
    image = road(CRACKS, contrast)
    assert iou(segment(image, CRACKS).labels, CRACKS) > 99.5
    assert iou(segment(image, CRACKS, detail_weight=0).labels, CRACKS) < 70


def test_scores_of_thin_lines_are_made_no_worse(rng):
    noise = ndimage.gaussian_filter(rng.normal(0, 4, CRACKS.shape), 1)
    scores = expit(12 * ndimage.gaussian_filter(np.float32(CRACKS), 1) - 6 + noise)
    assert iou(segment(road(CRACKS, 50), scores).labels, CRACKS) > iou(scores > 0.5, CRACKS)


def test_a_line_survives_beside_a_region_that_is_moved():
    image = IMAGE.copy()
    line = (Y == 12) & (X > 20) & (X < 250)
    image[line] = IMAGE[DISC][0]
    rough = np.roll(DISC, (4, 4), (0, 1)) | line
    labels = segment(image, rough).labels
    assert labels[line].all()
    assert errors(labels, DISC | line) < 0.25 * errors(rough, DISC | line)


def test_tiny_objects_that_the_image_shows_stay_and_other_specks_go(rng):
    dots = ndimage.binary_dilation(rng.random(TRUTH.shape) < 0.002)
    assert iou(segment(road(dots, 80), dots).labels, dots) > 99.5
    assert errors(segment(IMAGE, DISC ^ dots).labels, DISC) < 0.05 * dots.sum()


def test_blobs_that_join_by_chance_are_no_lines(rng):
    blobs = ndimage.gaussian_filter(rng.normal(size=DISC.shape), 2) > 0.22
    assert errors(segment(IMAGE, DISC ^ blobs).labels, DISC) < 0.02 * blobs.sum()


@pytest.mark.parametrize("unary", [np.roll(TRUTH, (5, 6), (0, 1)), rough_logits(TRUTH)])
def test_strength_goes_from_the_unary_itself_to_more(unary):
    own = unary if unary.ndim == 2 else unary.argmax(axis=-1)
    changed = [errors(segment(IMAGE, unary, strength=each).labels, own) for each in (0, 0.02, 1)]
    assert 0 == changed[0] < changed[1] < changed[2]
    usual, more = (segment(IMAGE, unary, strength=each).parameters for each in (1, 2))
    assert all(more[key] > usual[key] for key in ("coarseness", "spatial_weight"))


def test_given_values_win_over_strength():
    assert segment(IMAGE, coarse(TRUTH), strength=3, coarseness=5).parameters["coarseness"] == 5


def test_losing_much_of_a_class_draws_a_warning():
    with pytest.warns(ProxvisionWarning, match=r"removed \d+% of label 7.*--strength"):
        segment(road(CRACKS, 0), 7 * CRACKS, detail_weight=0, coarseness=8)
