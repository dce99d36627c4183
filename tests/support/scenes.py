"""A small picture whose true labels are known, and the unaries that a network might give for it."""

import numpy as np
from scipy import ndimage

COLORS = np.array([[40, 90, 50], [200, 70, 60], [70, 110, 210]])


def scene(shape=(72, 104), noise=6.0, seed=0):
    """An RGB image of a disc and a slanted bar, and its labels 0, 1 and 2."""
    y, x = np.indices(shape) / np.reshape(shape, (2, 1, 1))
    truth = np.zeros(shape, np.uint8)
    truth[((x - 0.3) / 0.19) ** 2 + ((y - 0.48) / 0.3) ** 2 < 1] = 1
    truth[(abs(x - 0.74 + 0.12 * (y - 0.5)) < 0.12) & (abs(y - 0.5) < 0.36)] = 2
    image = COLORS[truth] + np.random.default_rng(seed).normal(0, noise, (*shape, 3))
    return image.round().clip(0, 255).astype(np.uint8), truth


def rough_logits(truth, labels=3, seed=1):
    """(H, W, L) logits that are blurred, and wrong near the outlines."""
    one_hot = ndimage.gaussian_filter(np.eye(labels)[truth], (3, 3, 0))
    noise = ndimage.gaussian_filter(
        np.random.default_rng(seed).normal(size=one_hot.shape), (2, 2, 0)
    )
    return (4 * one_hot + 5 * noise).astype(np.float32)


def coarse(labels, stride=8):
    return labels[(slice(stride // 2, None, stride),) * labels.ndim]


def errors(labels, truth):
    assert labels.shape == truth.shape
    return int(np.count_nonzero(labels != truth))


def cells(shape=(96, 128), pitch=16, seed=0):
    """A grey image of round nuclei, many of which touch, and a map with an id for each."""
    rng = np.random.default_rng(seed)
    spots = np.argwhere(np.ones(np.floor_divide(shape, pitch)))
    centers = (spots + 0.5 + rng.uniform(-0.12, 0.12, spots.shape)) * pitch
    seeds = np.zeros(shape, np.int32)
    seeds[tuple(centers.astype(int).T)] = np.arange(1, len(spots) + 1)
    distances, nearest = ndimage.distance_transform_edt(seeds == 0, return_indices=True)
    ids = seeds[tuple(nearest)]
    ids[distances > pitch * rng.uniform(0.3, 0.5, len(spots) + 1)[ids]] = 0
    levels = np.r_[20, rng.uniform(90, 220, len(spots))]
    return np.uint8((levels[ids] + rng.normal(0, 4, shape)).clip(0, 255)), ids


def signed_depth(mask):
    """Logits whose outline is the mask's."""
    return ndimage.distance_transform_edt(mask) - ndimage.distance_transform_edt(mask == 0)


def iou(found, truth):
    assert found.shape == truth.shape
    return 100 * np.count_nonzero((found > 0) & (truth > 0)) / np.count_nonzero(found | truth)


def rough_outline(mask, corners=8):
    """A convex mask as a hasty polygon of (x, y), a little too small and off to one side."""
    points = np.argwhere(mask)[:, ::-1] + 0.5
    angles = 2 * np.pi * (np.arange(corners) + 0.5) / corners
    extremes = points[(points @ [np.cos(angles), np.sin(angles)]).argmax(axis=0)]
    return (0.95 * extremes + 0.05 * points.mean(axis=0) + 2).round(1)
