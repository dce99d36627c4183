"""Plane fusion: its costs against NumPy, its moves against brute force, and what it gains."""

import itertools

import numpy as np
import pytest

from proxvision import stereo
from proxvision._stereo.refine import fusion
from proxvision._stereo.refine.evidence import PIXEL
from proxvision.pyx.stereo import plane_fusion
from proxvision.pyx.stereo.plane_proposals import propose
from support.stereo_scenes import bad, scene

pytestmark = pytest.mark.kernel

SHAPE = HEIGHT, WIDTH = 5, 12
Y, X = np.indices(SHAPE)
UNARY = fusion.UNARY | {"low": 0, "high": 4}
SCRATCH = np.empty((2, plane_fusion.scratch_size(32)), np.float32)


def random_pair(rng):
    pixels = np.zeros(SHAPE, PIXEL)
    for name in ("gray", "red", "blue"):
        pixels[name] = rng.normal(0, 0.4, SHAPE)
    pixels["anchor"] = np.where(rng.random(SHAPE) < 0.7, rng.uniform(0, 4, SHAPE), np.nan)
    for name, top in (("color", 30), ("links", 200), ("across", 100), ("down", 100)):
        pixels[name] = rng.integers(0, top, pixels[name].shape)
    pixels["missing"] = rng.random(SHAPE) < 0.05
    samples = rng.normal(0, 0.4, (HEIGHT, 4 * WIDTH, 4)).astype(np.float32)
    samples[..., 3] = rng.random(samples.shape[:2]) < 0.05
    return pixels, samples


def matching(pixels, samples, disparity):
    """The costs of warping by this map, and the texture."""
    terms = fusion.MATCHING
    at = ((X - disparity).clip(0, WIDTH - 1) * 4 + 0.5).astype(int)
    gray, red, blue, missing = np.moveaxis(samples[Y, at], 2, 0)
    census, texture, mass = np.zeros(SHAPE), pixels["missing"].astype(float), np.ones(SHAPE)
    for (link, (dy, dx)), y, x in itertools.product(
        enumerate(plane_fusion.OFFSETS), range(HEIGHT), range(WIDTH)
    ):
        if y + dy < HEIGHT and 0 <= x + dx < WIDTH:
            steps = np.array([each[y + dy, x + dx] - each[y, x] for each in (pixels["gray"], gray)])
            ours, theirs = steps / (abs(steps) + terms["softness"])
            ends, weight = ([y, y + dy], [x, x + dx]), pixels["links"][y, x, link]
            census[ends] += weight * min(abs(ours - theirs), terms["census_cap"])
            texture[ends] += weight * abs(ours)
            mass[ends] += weight
    color = abs(red - pixels["red"]) + abs(blue - pixels["blue"])
    costs = census / mass + terms["gray"] * np.minimum(abs(gray - pixels["gray"]), 1)
    costs += terms["color"] * np.minimum(color, 1)
    return np.where(missing + pixels["missing"], terms["unknown"], costs), texture / mass


def value(planes, x, y):
    return planes[..., 0] * x + planes[..., 1] * y + planes[..., 2]


def unary(pixels, planes, costs, texture, other, witnesses):
    """The formulas of docs/maths/stereo.md, for a plane at each pixel."""
    t, d = UNARY, value(planes, X, Y)
    nearer = other[Y, (WIDTH - 0.5 - (X - d).clip(0, WIDTH - 1)).astype(int)] - d
    costs = np.minimum(costs, t["cap"])
    blind = t["occluded"] + t["by_texture"] * texture
    change = np.where(
        nearer > 0, np.minimum(t["unseen_share"] * (blind - costs), t["behind"]), t["hiding"]
    )
    costs = costs + change * (t["ramp"] * (abs(nearer) - t["tolerance"])).clip(0, 1)
    outside = abs(X - d - (WIDTH - 1) / 2) > WIDTH / 2
    costs = np.where(outside, np.minimum(blind, t["out_of_view"]), costs)
    costs += t["out_of_range"] * abs(d - d.clip(t["low"], t["high"]))
    costs += t["anchoring"] * np.nan_to_num(np.minimum(abs(d - pixels["anchor"]), 2))
    x, y, seen, *color = witnesses
    unlike = abs(pixels["color"][..., None] - np.array(color)).sum(axis=2)
    weights = (1 - unlike / t["witness_color"]).clip(0) ** 2
    near = (1 - abs(value(planes[:, :, None], x, y) - seen) / t["witness_tolerance"]).clip(0)
    votes = (weights * near).sum(axis=2) / (weights.sum(axis=2) + t["least_witness"])
    return costs - t["witnessed"] * votes * (1 - pixels["missing"])


def planes_of(labels):
    return np.stack([labels["plane"][name] for name in ("by_x", "by_y", "constant")], axis=-1)


def flat_labels(pair, disparity):
    labels = np.empty(SHAPE, fusion.LABEL)
    cells = fusion.cut(SHAPE, 4, 1)[0]
    plane_fusion.label_flat(*pair, labels, disparity, cells, fusion.MATCHING, SCRATCH)
    return labels


def test_matching_costs_are_those_of_the_formula(rng):
    pair, disparity = random_pair(rng), rng.uniform(-1, 5, SHAPE).astype(np.float32)
    labels = flat_labels(pair, disparity)
    np.testing.assert_allclose(labels["cost"], matching(*pair, disparity)[0], atol=1e-5)
    np.testing.assert_array_equal(value(planes_of(labels), X, Y), disparity)


def fuse_and_enumerate(rng, cell, smoothness):
    """The energies before and after a move, and the least of all that the move could reach."""
    pixels, _ = pair = random_pair(rng)
    disparity, other = rng.uniform(0, 4, (2, *SHAPE)).astype(np.float32)
    labels = flat_labels(pair, disparity)
    candidates = np.c_[rng.normal(0, 0.1, (8, 2)), rng.uniform(-1, 5, 8)].astype(np.float32)
    witnesses = (rng.random((6, 32)) * np.c_[[WIDTH, HEIGHT, 4, 30, 30, 30]]).astype(np.float32)
    options = np.stack([planes_of(labels), *(np.tile(c, (*SHAPE, 1)) for c in candidates[1:])])
    matches = [matching(*pair, value(each, X, Y)) for each in options]
    costs = np.stack(
        [unary(pixels, p, *m, other, witnesses) for p, m in zip(options, matches, strict=True)]
    )

    free = list(itertools.product(range(*cell[:2]), range(*cell[2:])))
    lanes = dict(zip(free, np.ix_(*[range(8)] * len(free)), strict=True))
    energies = sum(costs[lanes[at], *at] for at in free)
    for (name, dy, dx), y, x in itertools.product(
        (("across", 0, 1), ("down", 1, 0)), range(HEIGHT), range(WIDTH)
    ):
        ends = (y, x), (y + dy, x + dx)
        if y + dy < HEIGHT and x + dx < WIDTH and lanes.keys() & ends:
            a, b = (value(options[lanes.get(e, 0), *e], x + dx / 2, y + dy / 2) for e in ends)
            energies = energies + smoothness * pixels[name][y, x] * np.minimum(abs(a - b), 1)

    proposal = np.r_[candidates.T.ravel(), witnesses.ravel()][None]
    move = np.array([cell], np.int32), proposal, fusion.MATCHING, UNARY, smoothness, fusion.SHARE
    plane_fusion.fuse(*pair, labels, disparity, other, *move, SCRATCH)
    chosen = (options == planes_of(labels)).all(axis=-1).argmax(axis=0)
    np.testing.assert_array_equal(planes_of(labels), options[chosen, Y, X])
    np.testing.assert_allclose(disparity, value(planes_of(labels), X, Y), atol=1e-5)
    np.testing.assert_allclose(labels["cost"], np.array(matches)[chosen, 0, Y, X], atol=1e-5)
    assert np.count_nonzero(chosen) == sum(chosen[at] > 0 for at in free)
    return energies.flat[0], energies[tuple(chosen[at] for at in free)], energies.min()


@pytest.mark.parametrize(
    ("cell", "smoothness"),
    [((2, 3, 5, 6), 0.003), ((0, 1, 0, 1), 0.003), ((4, 5, 11, 12), 0.003), ((1, 3, 2, 4), 0)],
)
def test_a_move_is_exact_where_no_two_free_pixels_are_tied(rng, cell, smoothness):
    before, after, least = np.array([fuse_and_enumerate(rng, cell, smoothness) for _ in range(6)]).T
    np.testing.assert_allclose(after, least, atol=1e-5)
    assert after.sum() < before.sum()


def test_a_move_gains_nearly_all_that_brute_force_does(rng):
    runs = [fuse_and_enumerate(rng, (1, 3, 4, 7), 0.006) for _ in range(20)]
    before, after, least = np.array(runs).T
    assert (before - after).sum() > 0.95 * (before - least).sum()
    assert np.isclose(after, least, atol=1e-5).mean() >= 0.5


@pytest.mark.parametrize("shape", [(1, 1), (16, 32), (50, 77)])
def test_cells_cover_the_image_and_those_fused_together_do_not_touch(shape):
    for turn in range(6):
        cells, white = fusion.cut(shape, 16, turn)
        owner = np.full(shape, -1)
        for number, (top, bottom, left, right) in enumerate(cells):
            assert 0 < bottom - top <= 16 and 0 < right - left <= 16
            assert (owner[top:bottom, left:right] == -1).all()
            owner[top:bottom, left:right] = number
        assert owner.min() == 0
        for a, b in ((owner[1:], owner[:-1]), (owner[:, 1:], owner[:, :-1])):
            assert ((a == b) | ((a < white) != (b < white))).all()


@pytest.mark.parametrize("source", ["anchors", "own map", "other view"])
def test_each_source_proposes_the_plane_that_it_alone_knows(rng, source):
    y, x = np.indices((64, 96))
    plane = np.array([0.1, -0.05, 9])
    pixels, (labels, others) = np.zeros(x.shape, PIXEL), np.zeros((2, *x.shape), fusion.LABEL)
    wild = rng.random(x.shape) < 0.1
    noisy = value(plane, x, y) + rng.normal(0, 0.05, x.shape) + 20 * wild
    pixels["anchor"] = noisy if source == "anchors" else np.nan
    labels["plane"]["constant"] = noisy if source == "own map" else 30
    if source == "other view":
        # The same plane in the mirrored right view's coordinates, by fitting.
        d = value(plane, x, y).ravel()
        basis = np.c_[95 - (x.ravel() - d), y.ravel(), np.ones(x.size)]
        others["plane"] = tuple(np.linalg.lstsq(basis, d)[0])
    cells = fusion.cut(x.shape, 32, 0)[0].repeat(8, axis=0)
    proposals = np.empty((len(cells), plane_fusion.PROPOSAL_SIZE), np.float32)
    seeds = rng.bit_generator.random_raw(len(cells))
    propose(pixels, labels, np.ones(x.shape, np.uint8), others, cells, 32, seeds, proposals, 2)
    errors = proposals[:, :24].reshape(-1, 3, 8).swapaxes(1, 2)[:, 1:] - plane
    corners = [value(errors, cells[:, [i]], cells[:, [j]]) for i in (2, 3) for j in (0, 1)]
    assert (np.abs(corners).max(axis=0).min(axis=1) < 0.5).mean() > 0.5


def test_fusion_follows_a_slanted_wall_behind_an_object_and_out_of_the_frame():
    boxes = [(20, 100, 110, 170, 48)]
    left, right, truth = scene((128, 240), background=14, boxes=boxes, slope=(0.02, 0.1))
    filled, fused = (
        stereo(left, right, planes=0, fusion_rounds=rounds).disparity for rounds in (0, 6)
    )
    for unseen in (np.s_[:, :14], np.s_[20:100, 90:110]):
        assert bad(fused[unseen], truth[unseen]) < min(0.05, bad(filled[unseen], truth[unseen]) / 3)
    assert bad(fused, truth) < 0.01


@pytest.mark.parametrize(
    "options", [{"cross_check": False}, {"halve_rows": True}, {"solver": "lagrangian"}]
)
def test_fusion_follows_every_first_stage(options):
    left, right, truth = scene()
    assert bad(stereo(left, right, fusion_rounds=4, **options).disparity, truth) < 0.01
