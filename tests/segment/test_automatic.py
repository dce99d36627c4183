"""What the defaults find out: where a unary's cells lie, and how rough it is."""

import numpy as np
import pytest
from scipy import ndimage

import proxvision
from proxvision._image.resample import nearest, resample
from proxvision._segment.inputs.alignment import placement
from support.scenes import errors, scene

IMAGE, TRUTH = scene((199, 292))


def cells_at(position):
    return TRUTH[np.ix_(*(position(side, side // 12).astype(int) for side in TRUTH.shape))]


SMALLER = {
    "centers": cells_at(lambda side, cells: (np.arange(cells) + 0.5) * side / cells),
    "corners": cells_at(lambda side, cells: np.arange(cells) * side / cells),
    "stride": TRUTH[::16, ::16],
    "ends": cells_at(lambda side, cells: np.linspace(0, side - 1, cells).round()),
}


@pytest.mark.parametrize("alignment", SMALLER)
def test_the_image_shows_how_a_mask_was_made_smaller(alignment):
    found = proxvision.segment(IMAGE, SMALLER[alignment])
    assert found.parameters["unary_alignment"] == alignment
    assert errors(found.labels, TRUTH) < 0.003 * TRUTH.size


@pytest.mark.parametrize("alignment", ["corners", "stride", "ends"])
@pytest.mark.parametrize("kind", ["labels", "logits", "probabilities"])
def test_a_named_alignment_places_the_unary(alignment, kind):
    unary = SMALLER[alignment] if kind == "labels" else np.eye(3)[SMALLER[alignment]] * 0.9
    plain = {"spatial_weight": 0, "bilateral_weight": 0, "unary_kind": kind}
    right, wrong = (
        errors(proxvision.segment(IMAGE, unary, unary_alignment=each, **plain).labels, TRUTH)
        for each in (alignment, "centers")
    )
    assert right < 0.9 * wrong


def test_an_image_that_shows_nothing_keeps_the_centers(rng):
    for image in (np.zeros(TRUTH.shape), rng.random(TRUTH.shape)):
        found = proxvision.segment(image, SMALLER["corners"], iterations=0, start="unary")
        assert found.parameters["unary_alignment"] == "centers"


def test_placed_cells_come_back_where_they_were_taken(rng):
    plane = rng.random((50, 70))
    cells = placement("stride", (7, 9), plane.shape)
    for enlarge in (resample, nearest):
        large = enlarge(plane[::8, ::8], plane.shape, cells)
        np.testing.assert_allclose(large[::8, ::8], plane[::8, ::8], atol=1e-6)
    small = plane[:4, :6]
    expected = ndimage.zoom(small, np.divide(plane.shape, small.shape), order=1)
    ends = placement("ends", small.shape, plane.shape)
    np.testing.assert_allclose(resample(small, plane.shape, ends), expected, atol=1e-6)


def test_speckled_scores_are_smoothed_harder(rng):
    logits = ndimage.gaussian_filter(2 * np.eye(3)[TRUTH], (2, 2, 0))
    noisy = logits + rng.normal(0, 2, logits.shape)
    clean, found = (proxvision.segment(IMAGE, each).parameters for each in (logits, noisy))
    assert found["spatial_weight"] > 2 * clean["spatial_weight"]
    lightly = {key: clean[key] for key in ("spatial_weight", "bilateral_weight")}
    default, light = (
        errors(proxvision.segment(IMAGE, noisy, color_model_weight=1, **each).labels, TRUTH)
        for each in ({}, lightly)
    )
    assert default < 0.5 * light


@pytest.mark.parametrize(
    "rough",
    [np.roll(TRUTH, (5, 6), (0, 1)), nearest(TRUTH[6::12, 6::12], TRUTH.shape)],
    ids=["shifted", "blocky"],
)
def test_a_full_size_mask_is_moved_as_far_as_it_is_off(rough):
    assert proxvision.segment(IMAGE, TRUTH).parameters["coarseness"] == 1
    default, as_if_fine = (
        errors(proxvision.segment(IMAGE, rough, coarseness=each).labels, TRUTH)
        for each in ("auto", 1)
    )
    assert default < 0.5 * as_if_fine


def test_the_color_bandwidth_spans_the_images_noise(rng):
    noisy = 100 + 20 * TRUTH + rng.normal(0, 30, TRUTH.shape)
    found = proxvision.segment(noisy, SMALLER["centers"], intensity_range=255)
    # The median step between neighbours is 0.95 deviations.
    assert found.parameters["color_std"] == pytest.approx(0.6 * 0.95 * 30, rel=0.1)
