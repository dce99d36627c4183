"""Fitting planes, and the pass that follows them."""

from dataclasses import replace

import numpy as np
import pytest

from proxvision import stereo
from proxvision._stereo.model import Model
from proxvision._stereo.refine.plane_fitting import fit_planes
from proxvision._stereo.views import view_pair
from proxvision.pyx.stereo import plane_costs
from proxvision.pyx.stereo.plane_fitting import choose_cover
from proxvision.pyx.stereo.view_layers import describe
from support.stereo_scenes import bad, scene, stored_costs

pytestmark = pytest.mark.kernel


def test_planes_are_recovered_among_outliers(rng):
    y, x = np.mgrid[:120, :200]
    disparity = np.where(x < 130, 0.1 * x - 0.05 * y + 20, 0.3 * y + 2) + rng.normal(
        0, 0.1, x.shape
    )
    wild = rng.random(x.shape) < 0.2
    disparity[wild] = rng.uniform(0, 60, wild.sum())
    planes = fit_planes(disparity.astype(np.float32), np.ones(x.shape, bool), 2, threads=2)
    np.testing.assert_allclose(planes[:, :2], [[0.1, -0.05], [0, 0.3]], atol=0.002)
    np.testing.assert_allclose(planes[:, 2], [20, 2], atol=0.2)


def test_a_few_more_checked_pixels_change_no_plane(rng):
    y, x = np.mgrid[:200, :300]
    disparity = (20 * np.sin(x / 40) * np.cos(y / 30)).astype(np.float32)
    valid = rng.random(x.shape) < 0.8
    more = valid.copy()
    more[0, 1:40] = True
    one, other = (fit_planes(disparity, each, 6, threads=2) for each in (valid, more))
    np.testing.assert_allclose(one, other, atol=0.05)


def test_the_lazy_cover_is_the_greedy_one(rng):
    support = rng.random((40, 64), np.float32) ** 6
    chosen = np.empty(10, np.intp)
    choose_cover(support, chosen)
    covered = np.zeros(64)
    for row in chosen:
        assert row == np.maximum(support, covered).sum(axis=1).argmax()
        covered = np.maximum(covered, support[row])


def test_rows_are_upsampled_to_a_quarter_pixel():
    y, x = np.mgrid[:9, :70].astype(np.float32)
    fine = np.empty((9, 70 * plane_costs.PHASES), np.float32)
    plane_costs.upsample_rows(x * x + y, fine, 2)
    expected = (np.arange(280) / 4) ** 2 + y[:, :1]
    np.testing.assert_allclose(fine[:, 4:-8], expected[:, 4:-8], rtol=1e-5)


@pytest.mark.parametrize("window", [3, 7])
def test_a_surface_costs_what_the_view_warped_onto_it_does(rng, window):
    left, right = view_pair(*scene((45, 100), boxes=[])[:2])
    model, fine = Model.of(left, right, 5, 4, threads=2), np.empty((45, 400), np.float32)
    plane_costs.upsample_rows(right.gray, fine, 2)
    surface = rng.integers(12, 20, (45, 100)) / 4
    costs = np.empty((64, 128), np.uint8)
    matcher = plane_costs.Matcher(model.left, fine, model.right_softness, model.links(window), 2)
    plane_costs.match_map(matcher, surface.astype(np.float32), costs)

    places = (4 * (np.arange(100) - surface)).clip(0, 396).astype(int)
    warped = np.zeros_like(model.right)
    describe(np.take_along_axis(fine, places, axis=1), model.right_softness, warped, 1)
    expected = stored_costs(replace(model, right=warped), range(1), window)[..., 0]
    np.testing.assert_array_equal(costs[:45, :100], expected)


def test_a_slanted_wall_is_followed_where_it_has_no_texture(rng):
    left, right, truth = scene((128, 240), background=2, boxes=[], slope=(0.04, 0.06))
    y, x = np.mgrid[:128, :240]
    for view, column in ((left, x), (right, (x + 2 + 0.04 * y) / 0.94)):
        plain = (column > 150) & (y > 40)
        view[plain] = rng.normal(128, 0.7, (plain.sum(), 3))
    ends = {"min_disparity": 0, "max_disparity": 31}
    flat, followed = (stereo(left, right, planes=n, **ends).disparity for n in (0, 12))
    assert bad(flat[45:, 155:], truth[45:, 155:]) > 0.4
    assert bad(followed[45:, 155:], truth[45:, 155:]) < 0.05
