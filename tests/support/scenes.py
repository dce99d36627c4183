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
