"""What the unary alone says about each label, on the image's grid."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..._common.arrays import Array, Shape
from ..._common.memory import require_memory
from ..._crf.unary import Unary
from ..._image.filters import box_mean
from ..._image.resample import Placement, resample
from ...pyx.crf.unary_costs import FORBIDDEN
from ...pyx.threads.pool import parallel_map
from ..inputs.picture import Picture
from ..inputs.unary_input import ScoreMap

# Float32 channels of the image's size that each label takes, here and in the solver.
_CHANNELS_A_LABEL = 4


def as_unary(channels: Array, kind: str, scale: float = 1.0) -> Unary:
    """(labels, *shape) scores for the solvers. Those in float32 are not copied."""
    with np.errstate(over="ignore"):
        scores: Array = channels.astype(np.float32, copy=False)
    if scale != 1:
        scores = scores / np.float32(scale)
    return Unary(scores.reshape(len(scores), -1).T, kind)


class GridCosts:
    """The costs of a score map's labels, on its own grid."""

    def __init__(self, unary: ScoreMap, threads: int) -> None:
        self._unary = as_unary(unary.scores, unary.kind, unary.scale)
        self._grid = unary.grid
        self._order = np.arange(math.prod(self._grid), dtype=np.int32)
        self._threads = threads
        self.winners = self._unary.contenders(self._order, 1, threads)

    def of(self, labels: Array) -> Array:
        costs, _ = self._unary.costs(labels, self._order, self._threads)
        return costs[:, : len(self._order)].reshape(-1, *self._grid)

    def forbidden(self, labels: Array) -> Array:
        """Where each label's score is infinitely bad."""
        return self.of(labels) >= FORBIDDEN / 2

    def probabilities(self, labels: Array) -> Array:
        """Among the winners, which `labels` must include. Any other labels change nothing."""
        costs = self.of(labels)
        odds: Array = np.exp(np.subtract(costs.min(axis=0), costs, out=costs), out=costs)
        odds /= sum(odds[row] for row in np.searchsorted(labels, self.winners))
        return odds


def best_probabilities(unary: ScoreMap, scores: Array) -> Array:
    """The best label's probability in each column of `scores`, which are some of the unary's."""
    costs = GridCosts(replace(unary, scores=scores), threads=1)
    return np.asarray(costs.probabilities(costs.winners).max(axis=0))


def require_labels(count: int, sites: int) -> None:
    """Refuse at once if there is not the memory to solve for so many labels at so many sites."""
    require_memory(
        4 * _CHANNELS_A_LABEL * count * sites,
        f"an image of this size with {count:,} labels",
        "Use a smaller image or fewer labels.",
    )


def upsampled(
    channel_of: Callable[[int], Array], count: int, shape: Shape, placement: Placement, threads: int
) -> Array:
    """`count` channels on the image's grid."""
    require_labels(count, math.prod(shape))
    result = np.empty((count, *shape), np.float32)

    def fill(label: int) -> None:
        result[label] = resample(channel_of(label), shape, placement)

    parallel_map(fill, range(count), threads=threads)
    return result


def shares_around(
    picture: Picture,
    mask_of: Callable[[int], Array],
    count: int,
    grid: Shape,
    coarseness: float,
    placement: Placement,
    threads: int,
) -> Array:
    """Upsample masks on `grid`, as softly as if they had a stride of `coarseness`.

    Interpolating a grid is the same as repeating its cells and taking the mean over one cell.
    """
    cells = picture.pixels(coarseness) / np.divide(picture.shape, grid)
    widths = np.where(np.equal(picture.shape, grid), cells, np.sqrt(np.maximum(cells**2 - 1, 0)))

    def softened(label: int) -> Array:
        return box_mean(mask_of(label), widths.tolist())

    return upsampled(softened, count, picture.shape, placement, threads)
