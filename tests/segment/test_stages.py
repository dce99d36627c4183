"""Each stage of the default call does its share: without it, a test here fails."""

from functools import partial

import numpy as np
import pytest
from skimage.data import astronaut

from proxvision import segment
from support.scenes import COLORS, coarse, errors, rough_logits, scene

Y, X = np.indices((96, 128))
# An outline that winds about the straight one of a coarse mask, too finely for that to show it.
OUTLINE = 64 + 5 * np.sin(Y / 5)
WAVY = np.uint8(X > OUTLINE)
STRAIGHT = coarse(np.uint8(X > 64), 16)
FACE = astronaut()[:256:2, 100:356:2]


@pytest.fixture(scope="module")
def portrait():
    """The default solver on a photograph, with a soft disc for the face and much left to do."""
    y, x = np.indices((128, 128))
    model = {"color_model_weight": 1, "spatial_weight": 0.6, "bilateral_weight": 1.7}
    return partial(segment, FACE, 3 - np.hypot(y - 60, x - 62) / 10, **model)


def test_mean_field_the_lp_and_icm_each_lower_the_energy(portrait):
    unary = portrait(start="unary", iterations=0, polish=0).energy
    mean_field = portrait(iterations=0, polish=0).energy
    lp, result = portrait(polish=0).energy, portrait()
    gap = unary - result.lower_bound
    assert unary - mean_field > 0.3 * gap
    assert mean_field - lp > 0.1 * gap
    assert lp - result.energy > 0.002 * gap


def test_each_of_them_still_does_after_the_votes(rng):
    skin = (FACE[..., 0] - 20.0 - FACE[..., 1]) / 10 + rng.normal(0, 3, FACE.shape[:2])
    stops = {"start": "unary", "iterations": 0, "polish": 0}, {"iterations": 0, "polish": 0}
    results = [segment(FACE, skin, **each) for each in (*stops, {"polish": 0}, {})]
    assert results[-1].parameters["propagation"] == 1
    gains = -np.diff([each.energy for each in results])
    assert gains.min() > 0.005 * (results[0].energy - results[-1].lower_bound)


def test_the_lp_closes_most_of_the_gap_to_the_unarys_own_bound(portrait):
    result, trivial = portrait(), portrait(iterations=0).lower_bound
    assert 0 < result.energy - result.lower_bound < 0.15 * (result.energy - trivial)


def test_the_color_model_mends_what_smoothing_leaves():
    image, truth = scene()
    result, plain = (
        segment(image, rough_logits(truth), **o) for o in ({}, {"color_model_weight": 0})
    )
    assert errors(result.labels, truth) < errors(plain.labels, truth) / 4


def test_a_mask_follows_a_line_between_regions_of_one_color(rng):
    # Only the geodesic term can tell the two sides apart.
    image = np.where(abs(X - OUTLINE) < 1, 40, 180) + rng.normal(0, 2, X.shape)
    clear = abs(X - OUTLINE) > 2
    assert errors(segment(np.uint8(image), STRAIGHT).labels[clear], WAVY[clear]) <= 10


def test_a_mask_follows_colors_through_a_texture_with_stronger_edges(rng):
    texture = rng.integers(2, size=X.shape).repeat(3, 0).repeat(3, 1)[:96, :128]
    image = np.uint8(20 + 30 * WAVY + 170 * texture)
    assert errors(segment(image, STRAIGHT).labels, WAVY) <= 20


def test_an_unmarked_island_takes_the_label_of_its_color():
    # Both islands lie in a moat of a third color, each nearer to the other's scribble.
    regions = np.select([X < 24, X >= 104], [1, 2], 0)
    regions[16:36, 64:84], regions[60:80, 44:64] = 1, 2
    marks = np.zeros_like(regions)
    marks[20:76, 10], marks[20:76, 117] = 1, 2
    labels = segment(np.uint8(COLORS[regions]), marks, unary_kind="scribbles").labels
    assert errors(labels[regions > 0], regions[regions > 0]) <= 20
