"""Accuracy on photographed pairs, with no options."""

import numpy as np
import pytest
from skimage.data import stereo_motorcycle

from proxvision import stereo
from proxvision._files import read_disparity, read_image, write_disparity
from proxvision._stereo.scores import disparity_scores

pytestmark = pytest.mark.filterwarnings("error::proxvision.ProxvisionWarning")


@pytest.mark.parametrize("config", ["fast", "default"])
def test_confidence_ranks_the_errors_on_motorcycle(config):
    left, right, truth = stereo_motorcycle()
    result = stereo(left, right, config=config)
    everywhere = disparity_scores(result.disparity, truth)["bad_2"]
    confident = result.confidence >= np.quantile(result.confidence, 0.2)
    assert everywhere < 8
    assert disparity_scores(result.disparity, truth, confident)["bad_2"] < everywhere / 2


def test_a_road_scene_fits_a_kitti_file(data, tmp_path):
    left, right, truth = (
        data / "stereo/kitti" / each / "000017_10.png" for each in ("left", "right", "truth")
    )
    result = stereo(read_image(left).pixels, read_image(right).pixels)
    write_disparity(tmp_path / "d.png", result.disparity)
    assert disparity_scores(read_disparity(tmp_path / "d.png"), read_disparity(truth))["d1"] < 5


def test_fusion_mends_a_fifth_of_the_errors_on_motorcycle():
    left, right, truth = stereo_motorcycle()
    before, after = (
        disparity_scores(stereo(left, right, config="accurate", **options).disparity, truth)
        for options in ({"fusion_rounds": 0}, {})
    )
    assert after["bad_1"] < 0.8 * before["bad_1"]


def test_the_automatic_range_reaches_the_wall_behind_monopoly(data):
    left, right, codes = (
        read_image(data / f"stereo/middlebury-2006/Monopoly/{name}.png").pixels
        for name in ("view1", "view5", "disp1")
    )
    truth = np.where(codes > 0, codes / 3, np.nan)
    found, given = (
        disparity_scores(stereo(left, right, **ends).disparity, truth)["bad_1"]
        for ends in ({}, {"min_disparity": 0, "max_disparity": 85})
    )
    assert found < given + 1
