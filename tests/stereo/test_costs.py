"""The matching cost and its window, against their definitions."""

import numpy as np
import pytest

from proxvision._stereo.layout import MARGIN, SLICE, look_up, turned
from proxvision._stereo.model import Model
from proxvision._stereo.views import view_pair
from proxvision.pyx.stereo.cost_volume import fill_block_costs
from support.stereo_scenes import cost_volume, random_model, scene, stored_costs, untiled

pytestmark = pytest.mark.kernel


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


@pytest.mark.parametrize("window", [1, 3, 15])
def test_a_shortlist_leaves_out_costs_and_changes_none(rng, window):
    left, right, _ = scene((70, 200))
    model, disparities = Model.of(*view_pair(left, right), 5, 4, threads=1), range(-40, 50)
    wanted = rng.random((3, 7, len(disparities))) < 0.5
    kept = wanted.repeat(32, 0).repeat(32, 1)[:70, :200]
    expected = np.where(kept, stored_costs(model, disparities, window), 255)
    np.testing.assert_array_equal(stored_costs(model, disparities, window, wanted), expected)


@pytest.mark.parametrize("missing", [False, True])
@pytest.mark.parametrize("rows", [[1, 3], [0, 1, 2, 3]])
def test_a_block_costs_twice_the_mean_of_its_sampled_rows(rng, rows, missing):
    model, disparities = random_model(rng, (136, 140), 5, 4, missing), range(-9, 12)
    volume = np.empty((2, 2, len(disparities), SLICE), np.uint8)
    fill_block_costs(model.left, model.right, 136, 140, 4, len(rows), -9, 0, volume, 2)
    for d, found in zip(disparities, np.moveaxis(untiled(volume, (34, 35)), 2, 0), strict=True):
        means = unscaled_cost(model, d).reshape(34, 4, 35, 4)[:, rows].mean(axis=(1, 3))
        partners = np.arange(0, 140, 4) - d
        means[:, (partners < 0) | (partners > 136)] = 92
        # Each of the means in the tree rounds up.
        assert 0 <= (found - means / 2).min() <= (found - means / 2).max() <= 1.5


@pytest.mark.parametrize("last", [0, 15, 16, 100, 255])
def test_tables_and_transposes_are_numpys(rng, last):
    table = rng.integers(0, 256, 256, np.uint8)[np.arange(256).clip(max=last)]
    values = rng.integers(0, 256, (45, 96), np.uint8)
    np.testing.assert_array_equal(look_up(table, values), table[values])
    np.testing.assert_array_equal(turned(values, 70), np.pad(values[:, :70].T, ((0, 0), (0, 19))))


def test_descriptors_follow_their_definition(rng):
    left, right = view_pair(*rng.integers(0, 9, (2, 50, 101), np.uint8))
    model, gray = Model.of(left, right, 5, 4, threads=2), np.pad(left.gray, 3, "edge")

    def at(dy, dx):
        return gray[3 + dy : 53 + dy, 3 + dx : 104 + dx]

    offsets = [(0, 1), (1, 0), (1, 2), (1, -2), (0, 3), (3, 0), (2, 1), (2, -1)]
    bits = [at(sign * dy, sign * dx) < at(0, 0) for dy, dx in offsets for sign in (1, -1)]
    found, slope = model.cropped(model.left), at(0, 1) - at(0, -1)
    np.testing.assert_array_equal(found[:2], np.packbits(bits, axis=0))
    assert abs(found[2] - 128.0 - 127 * slope / (abs(slope) + 4 / left.gain)).max() < 0.501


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
