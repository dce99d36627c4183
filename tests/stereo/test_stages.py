"""Each stage of the default call does its share, though a later one could hide that it does not."""

import numpy as np
import pytest
from skimage.data import stereo_motorcycle

from proxvision import stereo
from proxvision._stereo.refine.consistency import check
from support.stereo_scenes import scene


def checked(left, right):
    return check(left, np.full(left.shape, 50, np.uint8), right, threads=1)


def wall(disparity=4):
    return np.full((40, 80), disparity, np.float32)


def test_the_sweep_itself_is_sub_pixel():
    # Whole disparities would all be 0.5 off.
    left, right, truth = scene(background=4.5, boxes=[])
    assert abs(stereo(left, right, refine="none").disparity - truth)[:, 16:].mean() < 0.25


def test_the_right_view_exposes_errors_that_the_left_alone_does_not():
    left, right, truth = stereo_motorcycle()

    def exposed(**options):
        result = stereo(left, right, **options)
        wrong = np.isfinite(truth) & (abs(result.disparity - truth) > 2)
        return np.mean(result.confidence[wrong] < 0.1)

    assert exposed() > 0.45 > 0.35 > exposed(cross_check=False)


def test_matches_that_the_right_view_denies_take_the_farther_neighbor():
    left, right = wall(), wall()
    left[:, 50:], right[:, 38:] = 12, 12
    expected = left.copy()
    left[:, 42:50] = 25
    result = checked(left, right)
    assert not result.valid[:, 42:50].any()
    assert result.valid[:, 4:42].all() and result.valid[:, 50:].all()
    np.testing.assert_array_equal(result.dense, expected)


@pytest.mark.parametrize(("side", "disparity"), [(5, 4), (10, 20)])
def test_a_speckle_goes_even_if_both_views_agree_on_it(side, disparity):
    left, right = wall(), wall()
    left[10 : 10 + side, 40 : 40 + side] = right[10 : 10 + side, 20 : 20 + side] = 20
    assert checked(left, right).dense[12, 42] == disparity


def test_a_lone_error_that_passes_the_check_is_filtered_out():
    left = wall()
    left[20, 40] += 0.75
    result = checked(left, wall())
    assert result.valid[20, 40]
    np.testing.assert_array_equal(result.dense, wall())


def test_sub_pixel_noise_is_smoothed_away_without_planes():
    left, right, _ = scene(background=3.3, boxes=[], slope=(0.04, 0.02))
    raw, smooth = (
        abs(np.diff(stereo(left, right, **options).disparity[:, 16:], 2, axis=0)).mean()
        for options in ({"refine": "none"}, {"planes": 0})
    )
    assert smooth < raw / 6
