"""Let pixels that look alike vote on each other's labels, near and far, in a few rounds.

It is mean field with the logarithm of each message, so that a small minority keeps its say.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._common.arrays import Array
from ..._image.filters import gaussian_blur
from ..._image.resample import Placement, shrink
from ..._lattice.kernel import Kernel
from ..._lattice.layout import padded_size
from ..._lattice.pairwise import Pairwise
from ...pyx.crf.votes import tally
from ...pyx.threads.pool import parallel_map
from ..inputs.picture import Picture
from .appearance import perceived, texture
from .domain_transform import DomainTransform

# In units of the coarseness: the working grid's cells, the reach of the votes by looks and along
# paths, and that of a label's share of the area.
_CELL, REACH, _PATH_REACH, _AREA_REACH = 1 / 8, 3.0, 2.0, 5.0
# A network blurs small regions away. Unsharp masking of this width and amount undoes some of that.
_UNSHARP, _AMOUNT = 0.75, np.float32(1.6)
_ROUNDS = 5
# The weights of the logarithms of: the label's own probability, the votes by looks and along paths,
# and the label's share of the area, without which small regions would be outvoted.
_OWN, _VOTES, _AREA = np.float32(0.16), np.array([1.2, 1.4], np.float32), np.float32(-1)
# A pixel that leads by this many logits has a whole vote in the first round.
_SURE = np.float32(8)
# Cells on an edge have mixed colours, and look like neither side. The result is blurred over this
# many cells, which leaves them to the kernels at full size.
_MIXED = 1.4
_RARE, _LEAST_LOG, _FLOOR = map(np.float32, (0.02, -12, 1e-8))


@dataclass(frozen=True, eq=False)
class WorkingGrid:
    """The reduced picture, as it is and as it is perceived. `unit` is the coarseness on it."""

    small: Picture
    seen: Picture
    paths: DomainTransform
    unit: float

    @classmethod
    def of(cls, picture: Picture, coarseness: float, color_std: float, threads: int) -> Self:
        """Judging a unary and mending it share one."""
        key = cls.__name__, coarseness, color_std
        if key not in picture.derived:
            # Tuning asks for many, one after another.
            picture.derived.clear()
            small = picture.reduced(_CELL * coarseness, threads)
            seen, unit = (
                perceived(small, color_std, threads),
                coarseness * small.size / picture.size,
            )
            picture.derived[key] = cls(small, seen, DomainTransform(seen, _PATH_REACH * unit), unit)
        found: Self = picture.derived[key]
        return found


def propagated_costs(
    picture: Picture,
    probabilities: Array,
    rivals: Array,
    cells: Placement,
    coarseness: float,
    color_std: float,
    threads: int,
) -> Array:
    """Costs on a reduced grid, from (labels, *grid). Only the `rivals` labels affect the others."""
    grid = WorkingGrid.of(picture, coarseness, color_std, threads)
    small, unit = grid.small, grid.unit

    def sharpened(channel: Array) -> Array:
        logs = logs_on(channel, small, picture, cells)
        return logs + _AMOUNT * (logs - gaussian_blur(logs, small.pixels(_UNSHARP * unit)))

    logs = np.stack(parallel_map(sharpened, probabilities, threads=threads))
    logs = np.maximum(logs - logs[rivals].max(axis=0), _LEAST_LOG)
    start = _softmax(logs, rivals)
    scores = _voted(grid, logs, start, rivals, color_std, threads)

    def discount(channel: Array, own: Array) -> None:
        channel += _AREA * np.log(gaussian_blur(own, small.pixels(_AREA_REACH * unit)) + _RARE)

    parallel_map(discount, scores, start, threads=threads)

    def cost(channel: Array) -> Array:
        return -np.log(gaussian_blur(channel, small.pixels(_MIXED)) + _RARE)

    return np.stack(parallel_map(cost, _softmax(scores, rivals), threads=threads))


def _voted(
    grid: WorkingGrid, logs: Array, start: Array, rivals: Array, color_std: float, threads: int
) -> Array:
    """The scores after the rounds, from the labels' own logarithms and probabilities."""
    small, shape = grid.small, grid.small.shape
    looks = np.concatenate([grid.seen.colors, texture(small, color_std)[None]])
    features = Picture(looks, small.spacing).features(REACH * grid.unit, 1, threads)
    # In the picture's own order, the lattice's channels are images too.
    order = np.arange(math.prod(shape), dtype=np.int32)
    lattice = Pairwise.build([Kernel(features, normalization="none")], shape, order, threads)
    channels = np.zeros((5, len(logs), padded_size(len(order))), np.float32)
    images = channels[..., : len(order)].reshape(5, -1, *shape)
    votes, (own, first, last) = channels[:2], channels[2:]

    contenders = logs[rivals]
    lead = -(contenders + _LEAST_LOG * (contenders == 0)).max(axis=0)
    say = np.minimum(lead / _SURE, 1) + _RARE
    images[:2] = np.maximum(start * (say * np.sqrt(say)), _FLOOR)
    np.multiply(logs, _OWN, out=images[2])
    for scores in [first, *[last] * (_ROUNDS - 1)]:
        lattice.product(votes[0], votes[0])
        parallel_map(grid.paths.smooth, images[1], threads=threads)
        tally(
            own, votes, _VOTES, rivals.view(np.uint8), float(_RARE), float(_FLOOR), scores, threads
        )
    # Later rounds clean up, but also let a sure background flood an unsure object.
    return np.asarray((images[3] + images[4]) / 2)


def logs_on(channel: Array, small: Picture, picture: Picture, cells: Placement) -> Array:
    """Enlarged as logits, which keep a network's outlines, or shrunk as probabilities."""
    if all(np.greater_equal(channel.shape, small.shape)) and cells is None:
        return np.log(shrink(channel, small.shape) + _FLOOR)
    return small.sampled(np.log(channel + _FLOOR), picture, cells)


def _softmax(scores: Array, rivals: Array) -> Array:
    among = slice(None) if rivals.all() else rivals
    odds: Array = scores - scores[among].max(axis=0)
    np.exp(np.minimum(odds, 0, out=odds), out=odds)
    odds /= odds[among].sum(axis=0)
    return odds
