"""The matching cost and its window, against their definitions."""

import numpy as np
import pytest

from proxvision._stereo.layout import MARGIN
from proxvision._stereo.message_passing import Workspace
from proxvision._stereo.model import Model
from proxvision._stereo.views import view_pair
from proxvision.pyx.stereo.cost_volume import fill_costs
from support.stereo_scenes import cost_volume, random_model, scene

pytestmark = pytest.mark.kernel


def stored_costs(model, disparities, window):
    volume = Workspace(model.shape, len(disparities), 1).costs
    links = model.links(window)
    fill_costs(model.left, model.right, links, model.shape[1], disparities.start, 0, volume, 2)
    rows, columns, labels, _ = volume.shape
    tiles = volume[..., :1024].reshape(rows, columns, labels, 32, 32).transpose(0, 4, 1, 3, 2)
    return tiles.reshape(32 * rows, 32 * columns, labels)[: model.shape[0], : model.shape[1]]


def unscaled_cost(model, disparity, out_of_view=80):
    height, width = model.shape
    left, right = (each[:, MARGIN : MARGIN + height, :width] for each in (model.left, model.right))
    right = np.roll(right, disparity, axis=2)
    bits = np.unpackbits(left[:2] ^ right[:2], axis=0).sum(axis=0, dtype=int)
    cost = 12 * bits + np.minimum(np.abs(left[2].astype(int) - right[2]), 63)
    partner = np.arange(width) - disparity
    cost[:, (partner < 0) | (partner >= width)] = out_of_view
    if len(left) > 3:
        cost[(left[3] | right[3]) > 0] = 80
    return cost


def mean(one, other):
    return (one + other + 1) // 2


@pytest.mark.parametrize("missing", [False, True])
@pytest.mark.parametrize("shape", [(3, 9), (32, 64), (45, 70)])
def test_both_cost_kernels_follow_the_definition(rng, shape, missing):
    model = random_model(rng, shape, 5, 4, missing)
    disparities = range(1 - shape[1], shape[1])
    expected = np.dstack([mean(mean(unscaled_cost(model, d), 0), 0) for d in disparities])
    np.testing.assert_array_equal(cost_volume(model, disparities), expected)
    np.testing.assert_array_equal(stored_costs(model, disparities, 1), expected)


@pytest.mark.parametrize("window", [3, 7, 15])
@pytest.mark.parametrize("shape", [(64, 96), (41, 70)])
def test_windows_average_over_similar_colors_only(window, shape):
    left, right, _ = scene(shape, boxes=[(10, 30, 30, 60, 7)])
    model = Model.of(*view_pair(left, right), 5, 4, threads=1)
    colors = model.colors[:, MARGIN : MARGIN + shape[0], : shape[1]].astype(int)
    cost = unscaled_cost(model, 4, out_of_view=92)
    for step in [1, 2, 4][: window.bit_length() - 1]:
        for axis in (0, 1):
            sides = []
            for shift in (step, -step):
                source = np.indices(shape)[axis] - shift
                similar = np.abs(colors - np.roll(colors, shift, axis + 1)).max(axis=0) <= 20
                linked = similar & (source >= 0) & (source < shape[axis])
                assert 0 < linked.mean() < 1
                sides.append(np.where(linked, np.roll(cost, shift, axis), cost))
            cost = mean(cost, mean(*sides))
    found = stored_costs(model, range(4, 5), window)[..., 0]
    np.testing.assert_array_equal(found, mean(mean(cost, 0), 0))


def test_cost_is_linear_between_whole_disparities(rng):
    model = random_model(rng, (6, 40), 5, 4)
    ends = cost_volume(model, [-2, -1])
    between = model.costs(np.full(model.shape, -1.75, np.float32))
    np.testing.assert_allclose(between, ends @ [0.75, 0.25])


def test_variation_sums_every_edge_once(rng):
    model = random_model(rng, (7, 21), 9, 2.5)
    disparity = rng.normal(0, 2, model.shape).astype(np.float32)
    across, down = (np.minimum(np.abs(np.diff(disparity, axis=axis)), 2.5) for axis in (1, 0))
    expected = (model.across[:, :20] * across).sum() + (model.down[:6, :21] * down).sum()
    assert model.variation(disparity) == pytest.approx(expected)
