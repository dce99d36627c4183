"""Trying only the likely disparities must leave out most, and lose next to nothing."""

import numpy as np
import pytest

from proxvision import stereo
from proxvision._stereo import message_passing, pruning
from proxvision._stereo.model import Solution, describe
from proxvision._stereo.views import view_pair
from support.stereo_scenes import bad, scene

pytestmark = pytest.mark.kernel
ENDS = {"min_disparity": 0, "max_disparity": 63}


def test_blocks_keep_the_true_disparities_and_few_others():
    left, right, truth = scene((128, 256), 8, [(40, 90, 120, 200, 40)], slope=(0.1, 0.02))
    wanted = pruning.by_blocks(describe(*view_pair(left, right), 2), range(-10, 100))
    y, x = np.nonzero(np.arange(256) >= truth + 16)
    assert wanted[y // 32, x // 32, np.rint(truth[y, x]).astype(int) + 10].mean() > 0.99
    assert wanted.mean() < 0.2


def test_blocks_are_matched_in_strips_where_memory_is_short(monkeypatch):
    left, right, _ = scene((800, 64), 4, [(500, 700, 30, 60, 12)], slope=(0.005, 0))
    pair = describe(*view_pair(left, right), 2)
    whole = pruning.by_blocks(pair, range(20))
    monkeypatch.setattr(message_passing, "VOLUME_BYTES", 1)
    assert np.mean(pruning.by_blocks(pair, range(20)) != whole) < 0.01 < whole[16:21, 1, 12].mean()


def test_the_right_view_tries_a_disparity_where_its_partners_lie():
    disparity = np.full((64, 256), 3.5, np.float32)
    disparity[8:20, 170:180] = 90
    solution = Solution(disparity, np.full(disparity.shape, 50, np.uint8), 0, False)
    wanted = pruning.by_other_view(solution, range(100), 1)
    assert wanted[..., 2:6].all()
    # Columns 80 to 90 are 166 to 176 once mirrored.
    assert np.argwhere(wanted[..., 90]).tolist() == [[0, 5]]


@pytest.mark.parametrize(
    ("config", "height", "width"),
    [("default", 6, 120), ("default", 120, 8), ("default", 12, 12), ("fast", 120, 6)],
)
def test_thin_and_small_objects_survive(config, height, width):
    found = []
    for k in range(4):
        box = 40 + k, 40 + k + height, 100 + k, 100 + k + width, 40
        left, right, truth = scene((192, 256), 8, [box], seed=k)
        disparity = stereo(left, right, config=config, **ENDS).disparity
        found.append(1 - bad(disparity[truth == 40], 40))
    assert np.mean(found) > 0.7


@pytest.mark.parametrize("config", ["fast", "default"])
def test_the_range_that_was_found_repeats_the_run(config):
    left, right, _ = scene((200, 320), 8, [(40, 90, 120, 200, 40)])
    first = stereo(left, right, config=config)
    again = stereo(left, right, **first.parameters | {"threads": 3})
    assert first.disparity.tobytes() == again.disparity.tobytes()
