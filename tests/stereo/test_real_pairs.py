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
