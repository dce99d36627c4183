"""Synthetic stereo pairs whose disparities are known."""

import numpy as np
from scipy import ndimage

from proxvision._stereo.layout import SLICE
from proxvision._stereo.model import Model
from proxvision._stereo.shortlist import Shortlist, every_label
from proxvision._stereo.views import view_pair
from proxvision.pyx.stereo.cost_volume import fill_costs


def texture(rng, shape):
    """Colour noise with detail at every scale, from 0 to 255."""
    noise = sum(
        ndimage.gaussian_filter(rng.normal(size=(*shape, 3)), (sigma, sigma, 0)) * sigma
        for sigma in (0.8, 2, 5)
    )
    return (128 + 40 * noise / noise.std()).clip(0, 255)


def scene(shape=(96, 160), background=4, boxes=((30, 70, 60, 110, 12),), slope=(0, 0), seed=0):
    """Left, right and truth: boxes (top, bottom, left, right, disparity) before a plane.

    `slope` is the plane's change in disparity a pixel, down and to the right.
    """
    rng = np.random.default_rng(seed)
    height, width = shape
    y, x = np.mgrid[:height, :width]
    wall = texture(rng, (height, 3 * width))
    truth = background + slope[0] * y + slope[1] * x
    source = (x + background + slope[0] * y) / (1 - slope[1]) + width
    left = wall[:, width : 2 * width].copy()
    right = np.dstack([ndimage.map_coordinates(wall[..., c], [y, source]) for c in range(3)])
    for top, bottom, start, stop, disparity in boxes:
        face = texture(rng, (bottom - top, stop - start)) * 0.7
        left[top:bottom, start:stop] = right[top:bottom, start - disparity : stop - disparity] = (
            face
        )
        truth[top:bottom, start:stop] = disparity
    views = (view + rng.normal(0, 1, view.shape) for view in (left, right))
    return (*(view.round().clip(0, 255).astype(np.uint8) for view in views), truth.astype("f"))


def bad(disparity, truth, threshold=1):
    """The share of pixels that are wrong or missing."""
    return np.mean(~(np.abs(disparity - truth) <= threshold))


def random_model(rng, shape, weight, truncation, missing=False):
    left, right = rng.random((2, *shape))
    if missing:
        left[rng.random(shape) < 0.1] = right[rng.random(shape) < 0.1] = np.nan
    return Model.of(*view_pair(left, right), weight, truncation, threads=2)


def cost_volume(model, disparities):
    """Rows x columns x labels, from the cost of one pixel at a time."""
    return np.dstack([model.costs(np.full(model.shape, d, np.float32)) for d in disparities])


def untiled(volume, shape):
    rows, columns, labels, _ = volume.shape
    tiles = volume[..., :1024].reshape(rows, columns, labels, 32, 32).transpose(0, 4, 1, 3, 2)
    return tiles.reshape(32 * rows, 32 * columns, labels)[: shape[0], : shape[1]]


def stored_costs(model, disparities, window, wanted=None):
    """255 where they are not wanted."""
    shortlist = Shortlist(every_label(model.shape, len(disparities)) if wanted is None else wanted)
    volume = np.full((len(shortlist.labels) + 1, SLICE), 255, np.uint8)
    views = model.left, model.right, model.links(window), model.shape[1]
    fill_costs(*views, disparities.start, 0, shortlist.slots, volume, 2)
    return untiled(volume[shortlist.slots], model.shape)


def chain_messages(unary, weights, truncation):
    """The message into each position from the one before, by trying every pair of labels."""
    labels = np.arange(unary.shape[1])
    jumps = np.minimum(np.abs(labels[:, None] - labels), truncation)
    messages = np.zeros(unary.shape)
    for i in range(1, len(unary)):
        messages[i] = ((unary[i - 1] + messages[i - 1])[:, None] + weights[i - 1] * jumps).min(0)
    return messages
