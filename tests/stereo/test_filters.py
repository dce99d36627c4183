"""The filters that repair a map, and the resampling that aligns rows."""

import numpy as np
import pytest
from scipy import ndimage, sparse

from proxvision._stereo.refine import consistency
from proxvision.pyx.stereo import disparity_filters, row_alignment

pytestmark = pytest.mark.kernel


def test_surfaces_are_the_connected_components(rng):
    disparity = (rng.random((30, 41)) * 3).astype(np.float32)
    valid = rng.random(disparity.shape) < 0.9
    votes = rng.integers(-3, 5, disparity.shape, np.int16)

    index = np.arange(disparity.size, dtype=np.int32).reshape(disparity.shape)
    one = np.r_[index[:, 1:].ravel(), index[1:].ravel()]
    other = np.r_[index[:, :-1].ravel(), index[:-1].ravel()]
    joined = (abs(disparity.flat[one] - disparity.flat[other]) <= 1) & valid.flat[one]
    joined &= valid.flat[other]
    graph = sparse.coo_array((joined[joined], (one[joined], other[joined])), (index.size,) * 2)
    _, components = sparse.csgraph.connected_components(graph, directed=False)
    for weights in (None, votes):
        totals = np.bincount(components, None if weights is None else weights.ravel())
        kept = consistency.on_surfaces(disparity, valid, 6, weights)
        np.testing.assert_array_equal(kept, valid & (totals[components][index] >= 6))


def test_gaps_take_the_farther_end():
    disparity = np.array([[0, 7, 0, 0, 3, 0, 9, 0], [1, 2, 3, 4, 5, 6, 7, 8]], np.float32)
    valid = np.array([disparity[0] > 0, [False] * 8]).view(np.uint8)
    disparity_filters.fill_from_background(disparity, valid, 2)
    assert disparity.tolist() == [[7, 7, 3, 3, 3, 3, 9, 9], [1, 2, 3, 4, 5, 6, 7, 8]]


def test_median_is_that_of_columns_then_rows(rng):
    values = rng.random((17, 29), np.float32)
    expected = ndimage.median_filter(ndimage.median_filter(values, (5, 1), mode="nearest"), (1, 5))
    disparity_filters.median_filter(values, np.empty_like(values), 2)
    np.testing.assert_array_equal(values[:, 2:-2], expected[:, 2:-2])


def test_smoothing_removes_noise_and_keeps_slopes_and_jumps(rng):
    y, x = np.mgrid[:40, :50]
    clean = (0.3 * y + 0.1 * x + 5 * (x > 20)).astype(np.float32)
    np.testing.assert_allclose(consistency.smoothed(clean, 2, (1, 2), 1.25), clean, atol=1e-5)
    noisy = clean + rng.normal(0, 0.1, clean.shape).astype(np.float32)
    assert np.std(consistency.smoothed(noisy, 2, (1, 2), 1.25) - clean) < 0.05


def test_hidden_pixels_lie_left_of_near_objects_and_at_the_frame():
    disparity = np.array([[2] * 10 + [5] * 4 + [2] * 4], np.float32)
    assert np.flatnonzero(consistency.hidden(disparity, 1)).tolist() == [0, 1, 7, 8, 9]


def test_shifting_rows_is_exact_on_quadratics(rng):
    y, x = np.mgrid[:20, :45].astype(np.float32)
    shifts = rng.uniform(-2, 2, (20, 3)).astype(np.float32)
    moved = np.empty_like(y)
    row_alignment.shift_rows(y * y + x, shifts, moved, 2)
    expected = (y + shifts.repeat(row_alignment.RUN, axis=1)[:, :45]) ** 2 + x
    np.testing.assert_allclose(moved[4:-4], expected[4:-4], rtol=1e-5)


def test_a_step_of_the_offsets_fit_is_weighted_least_squares(rng):
    basis, weights, ridge = rng.normal(size=(50, 6)), rng.random(50), rng.random(6)
    shifts, found, residuals = rng.random(50, np.float32), np.empty(6), np.empty(50)
    row_alignment.fit_step(basis, shifts, weights, ridge, found, residuals)
    weighted = basis.T * weights
    expected = np.linalg.solve(weighted @ basis + np.diag(ridge), weighted @ shifts)
    np.testing.assert_allclose(found, expected)
    np.testing.assert_allclose(residuals, shifts - basis @ expected)


def test_checks_hold_along_wide_rows(rng):
    left, right = rng.uniform(-3, 9, (2, 3, 700)).astype(np.float32)
    partners = np.arange(700, dtype=np.float32) - left
    nearest = np.floor(partners + 0.5).astype(int)
    apart = abs(left - np.take_along_axis(right, nearest.clip(0, 699), axis=1))
    expected = np.where((nearest >= 0) & (nearest < 700), apart, np.inf)
    np.testing.assert_array_equal(consistency.mismatch(left, right, 2), expected)

    beyond = np.c_[partners[:, 1:], np.full(3, 699.75, np.float32)]
    leftmost = np.minimum.accumulate(beyond[:, ::-1], axis=1)[:, ::-1]
    expected = (partners > leftmost - 0.25) | (partners < -0.5)
    np.testing.assert_array_equal(consistency.hidden(left, 2), expected)
