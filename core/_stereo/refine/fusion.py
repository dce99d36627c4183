"""Give every pixel of both views a plane of its own, and improve them by local fusion moves.

The views take turns, and each tells the other what is hidden. ``docs/maths/stereo.md`` has the
energy.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..._common.arrays import aligned_empty
from ..._common.memory import require_memory
from ..._common.result import Monitor
from ...pyx.stereo import plane_fusion
from ...pyx.stereo.plane_proposals import propose
from ..views import Floats
from .consistency import TOLERANCE, mismatch
from .evidence import EDGE_UNIT, Evidence
from .plane_fitting import spread

Cells = NDArray[np.int32]

# For a pixel of the pair.
BYTES = 260
LABEL = np.dtype(
    [("plane", [(name, "f4") for name in ("by_x", "by_y", "constant")]), ("cost", "f4")]
)

MATCHING = {
    # What levels that differ by a unit or more cost, beside a census cost of up to its cap.
    "gray": 0.19,
    "color": 0.068,
    "softness": 0.16,
    "census_cap": 1.0,
    "unknown": 0.47,
}
UNARY = {
    # A bad match is no worse than a random one.
    "cap": 0.7,
    # Behind the other view's surface, the cost moves by this share towards occluded + by_texture x
    # texture, and rises by `behind` at most. In front of it, the cost rises by `hiding`.
    "unseen_share": 0.56,
    "occluded": 0.12,
    "by_texture": 0.77,
    "behind": 0.16,
    "hiding": 0.15,
    # Both set in at `tolerance` pixels from that surface, by this share a pixel.
    "tolerance": 1.18,
    "ramp": 0.7,
    # Out of the frame, a pixel pays occluded + by_texture x texture, up to this.
    "out_of_view": 0.47,
    # For each pixel beyond the range, and for each of the first two away from the anchor.
    "out_of_range": 0.3,
    "anchoring": 0.024,
    # The most that witnesses take off. They count up to these distances in colour and disparity.
    "witnessed": 0.27,
    "least_witness": 0.75,
    "witness_color": 49.0,
    "witness_tolerance": 2.9,
}
SMOOTHNESS = 0.95
# Half is TRW-S. With a little more, evidence travels further in one pass.
SHARE = 0.55
# In a pair whose matches cost more than usual, not being matched costs this share of that more.
_USUAL_COST, _FOLLOWING = 0.3, 0.63
# The cells' sides. Large ones move whole walls, and small ones then mend what those leave rough.
_EARLY, _LATE, _EARLY_SHARE = (32, 64, 24, 48), (32, 16, 24, 12), 0.6


class _Side:
    """One view's labels. The right view is mirrored, which makes it a left one."""

    def __init__(
        self, evidence: Evidence, disparity: Floats, disparities: range, scratch: Floats
    ) -> None:
        self._pair = evidence.pixels, evidence.samples
        self._scratch = scratch
        self.disparity = disparity.copy()
        self._labels = np.empty(disparity.shape, LABEL)
        cells, _ = cut(disparity.shape, max(_EARLY), 0)
        plane_fusion.label_flat(*self._pair, self._labels, self.disparity, cells, MATCHING, scratch)
        costs = self._labels["cost"][np.isfinite(evidence.pixels["anchor"])]
        rise = _FOLLOWING * (float(costs.mean(dtype=np.float64)) - _USUAL_COST) if len(costs) else 0
        self._unary = UNARY | {"low": disparities[0], "high": disparities[-1]}
        for name in ("cap", "occluded", "out_of_view"):
            self._unary[name] += rise

    def improve(self, other: "_Side", side: int, turn: int, random: np.random.PCG64) -> None:
        threads = len(self._scratch)
        cells, white = cut(self.disparity.shape, side, turn)
        checked = mismatch(self.disparity, other.disparity[:, ::-1], threads) <= TOLERANCE
        proposals = np.empty((len(cells), plane_fusion.PROPOSAL_SIZE), np.float32)
        scene = self._pair[0], self._labels, checked.view(np.uint8), other._labels
        propose(*scene, cells, side, random.random_raw(len(cells)), proposals, threads)
        state = *self._pair, self._labels, self.disparity, other.disparity
        terms = MATCHING, self._unary, SMOOTHNESS / EDGE_UNIT, SHARE
        for squares in (slice(white), slice(white, None)):
            if len(cells[squares]):
                plane_fusion.fuse(*state, cells[squares], proposals[squares], *terms, self._scratch)


def cut(shape: Sequence[int], side: int, turn: int) -> tuple[Cells, int]:
    """Rows of (top, bottom, left, right) for a chessboard, and how many white squares lead them."""
    rows, columns = (
        np.arange(-int(shift * side), size + side, side).clip(0, size)
        for size, shift in zip(shape, spread(turn), strict=True)
    )
    i, j = np.indices((len(rows) - 1, len(columns) - 1)).reshape(2, -1)
    cells = np.stack([rows[i], rows[i + 1], columns[j], columns[j + 1]], axis=1).astype(np.int32)
    white = (i + j) % 2 == 0
    return np.concatenate([cells[white], cells[~white]]), int(white.sum())


def check_memory(shape: Sequence[int]) -> None:
    pixels = math.prod(shape)
    remedy = "Reduce the images, or set --fusion-rounds 0."
    require_memory(BYTES * pixels, "Fusing planes", remedy, pixels=pixels)


def fuse_planes(
    evidence: Sequence[Evidence],
    maps: Sequence[Floats],
    disparities: range,
    rounds: int,
    threads: int,
    monitor: Monitor,
) -> Floats:
    """The left map, improved. Both sequences hold the left view and the mirrored right one."""
    scratch = aligned_empty((threads, plane_fusion.scratch_size(max(_EARLY))), np.float32)
    left, right = (_Side(*each, disparities, scratch) for each in zip(evidence, maps, strict=True))
    random = np.random.PCG64(0)
    for turn in range(rounds):
        sides = _EARLY if turn < _EARLY_SHARE * rounds else _LATE
        for own, other in ((right, left), (left, right)):
            own.improve(other, sides[turn % len(sides)], turn, random)
        monitor.step()
    return left.disparity.clip(disparities[0], disparities[-1])
