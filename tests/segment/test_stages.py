"""Each stage of the default call does its share: without it, a test here fails."""

from functools import partial

import numpy as np
import pytest
from skimage.data import astronaut

from proxvision import segment


@pytest.fixture(scope="module")
def portrait():
    """The default call on a photograph, with a soft disc for the face."""
    y, x = np.indices((128, 128))
    return partial(segment, astronaut()[:256:2, 100:356:2], 3 - np.hypot(y - 60, x - 62) / 10)


def test_mean_field_the_lp_and_icm_each_lower_the_energy(portrait):
    unary = portrait(start="unary", iterations=0, polish=0).energy
    mean_field = portrait(iterations=0, polish=0).energy
    lp, result = portrait(polish=0).energy, portrait()
    gap = unary - result.lower_bound
    assert unary - mean_field > 0.3 * gap
    assert mean_field - lp > 0.1 * gap
    assert lp - result.energy > 0.002 * gap


def test_the_lp_closes_most_of_the_gap_to_the_unarys_own_bound(portrait):
    result, trivial = portrait(), portrait(iterations=0).lower_bound
    assert 0 < result.energy - result.lower_bound < 0.15 * (result.energy - trivial)
