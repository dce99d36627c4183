"""Fitting planes, and the pass that follows them."""

import numpy as np
import pytest

from proxvision import stereo
from proxvision._stereo.refine.plane_fitting import fit_planes
from proxvision.pyx.stereo import plane_costs
from proxvision.pyx.stereo.plane_fitting import choose_cover
from support.stereo_scenes import bad, scene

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


def test_warping_samples_the_partner_to_a_quarter_pixel(rng):
    y, x = np.mgrid[:9, :70].astype(np.float32)
    fine, warped = np.empty((9, 70 * plane_costs.PHASES), np.float32), np.empty_like(x)
    plane_costs.upsample_rows(x * x + y, fine, 2)
    surface = rng.integers(-8, 8, x.shape).astype(np.float32) / 4
    plane_costs.warp(fine, surface, 0.25, warped, 2)
    expected = (x - surface - 0.25 * y) ** 2 + y
    np.testing.assert_allclose(warped[:, 6:-6], expected[:, 6:-6], rtol=1e-5)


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
