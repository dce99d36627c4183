"""Resampling and shortest paths, against SciPy."""

import itertools

import numpy as np
import pytest
from scipy import ndimage, sparse
from scipy.sparse.csgraph import dijkstra

from proxvision._image.filters import gaussian_blur
from proxvision._image.resample import resample, shrink
from proxvision._segment.model.geodesic import distances, edge_steps, even_steps


@pytest.mark.parametrize(("grid", "shape"), [((5, 7), (33, 50)), ((1, 9, 4), (3, 4, 17))])
def test_resample(grid, shape, rng):
    plane = rng.random(grid)
    expected = ndimage.zoom(plane, np.divide(shape, grid), order=1, mode="nearest", grid_mode=True)
    np.testing.assert_allclose(resample(plane, shape), expected, atol=1e-6)


def test_shrink_takes_means(rng):
    plane = rng.integers(0, 256, (12, 20), np.uint8)
    np.testing.assert_allclose(shrink(plane, (4, 5)), plane.reshape(4, 3, 5, 4).mean((1, 3)), 1e-6)
    np.testing.assert_allclose(shrink(np.ones((13, 22)), (4, 5)), 1)


@pytest.mark.parametrize("stds", [(0.8, 2), (0, 1), (9, 6)])
def test_blur(stds):
    plane = np.pad(np.ones((30, 40)), 25)
    np.testing.assert_allclose(
        gaussian_blur(plane, stds), ndimage.gaussian_filter(plane, stds), atol=0.05
    )


@pytest.mark.parametrize(
    ("shape", "spacing"),
    [((9, 11), (1, 2)), ((1, 6), (1, 1)), ((6, 1), (1, 1)), ((4, 5, 6), (3, 1, 1))],
)
def test_sweeps_reach_the_shortest_paths(shape, spacing, rng):
    plane = rng.random(shape).astype(np.float32)
    graph = sparse.lil_array((plane.size, plane.size))
    for (i, a), (j, b) in itertools.combinations(enumerate(np.ndindex(shape)), 2):
        offset = np.abs(np.subtract(a, b))
        if offset.max() == 1 and (offset.sum() == 1 or not offset[:-2].any()):
            length = np.linalg.norm(offset * spacing)
            graph[i, j] = (plane[a] - plane[b]) ** 2 / length + 0.01 * length
    seeds = np.isin(np.arange(plane.size), [2, plane.size // 2])
    expected = dijkstra(graph.tocsr(), directed=False, indices=np.flatnonzero(seeds), min_only=True)
    steps = edge_steps([plane], spacing) + 0.01 * even_steps(spacing)
    found = distances(seeds.reshape(shape), steps, sweeps=12)
    np.testing.assert_allclose(found.ravel(), expected, rtol=1e-5)


def test_one_sweep_is_enough_for_even_steps(rng):
    seeds, steps = rng.random((7, 12, 9)) < 0.01, even_steps((2, 1, 1))
    np.testing.assert_allclose(distances(seeds, steps), distances(seeds, steps, 5), rtol=1e-6)
