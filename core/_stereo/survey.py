"""A look at reduced copies of a pair: its disparity range, its alignment and its faults."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._common.arrays import Array
from .alignment import Offset, confirmed, measure_offset
from .blocks import Blocks
from .layout import BLOCK
from .message_passing import pass_messages
from .model import Model, Solution, describe
from .refine import consistency
from .shortlist import every_label
from .views import Floats, Mask, View, on_both

# The share of the width that is searched in each direction.
_REACH = 0.6
# Pixels x disparities of the first pass, and of the search for small objects.
_COARSE_CELLS = 3e6
_FINE_CELLS = 6e7
_LEAST_SIDE = 12
_WEIGHT, _TRUNCATION, _WINDOW = 8.0, 6.0, 3
# A surface counts if it wins clearly, and has this many pixels and this mean texture.
_LEAST_MARGIN, _LEAST_SURFACE, _LEAST_TEXTURE = 24, 20, 30
# Blocks count if they win clearly, and the margins on their surface have this sum.
_BLOCKS = Blocks(height=4, sampled=4, across=2, down=2, truncation=3)
_LEAST_BLOCK_MARGIN, _LEAST_LEAD = 6, 40
# With fewer textured pixels, a failure to match says nothing about the pair.
_LEAST_EVIDENCE = 400
_USUAL_OFFSET = 1.5
# Matches are strays if they are under the first share of all, and past the second of the width.
_FEW, _ASTRAY = 0.1, 0.2
# The share of the image, or of its matches, that is worth more disparities.
_NOTABLE = 0.02
# A fraction is fitted between two neighbouring disparities, so -1 needs -2.
BELOW_ZERO = -2
# The share of the width by which unrectified views may be out of place.
_SHIFT = 0.04


@dataclass(frozen=True)
class Sketch:
    """Disparities at 1/`scale` of the size, and those of them that are beyond doubt.

    `textured` counts the pixels that have something to match.
    """

    disparity: Floats
    sure: Mask
    scale: int
    textured: int

    @cached_property
    def _values(self) -> Floats:
        return self.disparity[self.sure] * np.float32(self.scale)

    @property
    def extremes(self) -> tuple[float, float]:
        """The least and greatest sure disparities, in pixels of the full size."""
        values = self._values
        return (float(values.min()), float(values.max())) if len(values) else (0, 0)

    def share_outside(self, low: float, high: float) -> float:
        values = self._values
        return np.count_nonzero((values < low) | (values > high)) / max(len(values), 1)

    @property
    def has_blank(self) -> bool:
        """Whether a notable area has no sure match, though both views may show it."""
        blank = ~self.sure
        blank[:, : max(math.ceil(self.extremes[0] / self.scale), 0)] = False
        # Thin lines of doubt run along every edge, and would join up.
        blank = blank[:-1, :-1] & blank[1:, :-1] & blank[:-1, 1:] & blank[1:, 1:]
        if not blank.size:
            return True
        level = np.zeros(blank.shape, np.float32)
        return bool(consistency.on_surfaces(level, blank, int(_NOTABLE * blank.size)).any())

    def without_strays(self) -> "Sketch":
        """Drop a few far negative matches from a scene that is otherwise clearly positive.

        They would lie far beyond infinity. A repeated pattern gives them, where the light differs.
        """
        if self.share_outside(self.scale, math.inf) > 2 * _FEW:
            return self
        limit = -max(self.extremes[1], _ASTRAY * self.sure.shape[1] * self.scale)
        if not 0 < self.share_outside(limit, math.inf) < _FEW:
            return self
        return replace(self, sure=self.sure & (self.disparity * self.scale >= limit))


class Survey:
    """`offset` is the vertical offset between the views, or None if none could be measured."""

    def __init__(self, left: View, right: View, threads: int) -> None:
        self._threads = threads
        self._pyramid = [(left, right)]
        level = self._level(_COARSE_CELLS, 2 * _REACH * left.shape[1])
        reach = _REACH * left.shape[1]
        self.coarse = self._sketch(level, -reach, reach, None).without_strays()
        self.offset = measure_offset(
            self._pyramid, self.coarse.disparity, self.coarse.sure, threads
        )

    def disparity_range(
        self, low: int | None, high: int | None, *, align: bool, quick: bool, shifted: bool = False
    ) -> range:
        """The range between the given ends, with those that are None filled in.

        A `quick` search matches whole blocks. In a pair that may be `shifted` sideways, infinity
        need not lie at zero.
        """
        if low is not None and high is not None:
            return range(low, high + 1)
        width, coarse = self._pyramid[0][0].shape[1], self.coarse
        far, near = coarse.extremes
        first, last = far - 2 * coarse.scale, near + 2 * coarse.scale
        # Small near objects lie beyond the bulk, on the side away from zero.
        reach = min(width / 2, max(width / 3, 256))
        if low is None and (self.swapped or not coarse.sure.any()):
            first = min(first - width / 16, -reach)
        if high is None and not self.swapped:
            last = max(last + width / 16, reach)
        level = self._level(_FINE_CELLS, last - first, reduce=True)
        sketch = self._block_sketch if quick else self._sketch
        fine = sketch(level, first, last, self.offset if align else None)

        first, last = fine.extremes
        # A large plain surface may show at the coarse level alone.
        first, last = min(first, far + coarse.scale), max(last, near - coarse.scale)
        # A block has the mean disparity of its pixels, and a steep surface reaches further.
        margin = fine.scale * (2 if quick else 1) + 1 + (last - first) / 20
        # KITTI files hold no negative disparity, so neither a margin nor a noisy sky may add one.
        barely = fine.share_outside(-0.75 * fine.scale, math.inf) > _NOTABLE
        if far < -coarse.scale or (far < coarse.scale / 2 and barely):
            first -= margin
        elif fine.textured > _LEAST_EVIDENCE and fine.share_outside(0.75, math.inf) > _FEW:
            first = BELOW_ZERO
        else:
            # A plain wall may stand anywhere behind what can be matched.
            first = 0 if coarse.has_blank else max(first - margin, 0)
        if shifted and coarse.has_blank:
            first = min(first, -_SHIFT * width)
        if low is not None:
            return range(low, max(low, math.ceil(last + margin)) + 1)
        high = math.ceil(last + margin) if high is None else high
        return range(min(math.floor(first), high), high + 1)

    @property
    def swapped(self) -> bool:
        """Whether nearly every disparity is negative."""
        coarse = self.coarse
        return (
            coarse.share_outside(-coarse.scale / 2, math.inf) > 0.5
            and coarse.share_outside(-math.inf, coarse.scale / 2) < 0.02
        )

    def faults(self, low: int | None, high: int | None, *, align: bool) -> Iterator[str]:
        """What looks wrong with the pair, or with the range that the user gave."""
        coarse = self.coarse
        if self.offset is None and coarse.textured > _LEAST_EVIDENCE and coarse.sure.mean() < 0.5:
            yield (
                "few points match along the rows: the pair is probably not rectified, or not of "
                "one scene. Give its calibration with --calib, or try --rectify auto."
            )
            return
        if self.offset and self.offset.size > _USUAL_OFFSET * max(coarse.scale / 8, 1):
            yield (
                f"the pair is not rectified well: its rows are {self.offset.size:.1f} px out of "
                f"line{', which was corrected as far as possible' * align}. Check the "
                "calibration, or try --rectify auto."
            )
        slack = 1 + coarse.scale / 2
        missed = coarse.share_outside(
            -math.inf if low is None else low - slack, math.inf if high is None else high + slack
        )
        if self.swapped and (low is None or missed > 0.5):
            yield (
                "nearly all disparities are negative: the left and right views may be swapped. "
                "If they are not, give a negative --min-disparity."
            )
        elif missed > 0.01:
            far, near = coarse.extremes
            yield (
                f"the disparity range is too narrow: about {missed:.0%} of the scene lies outside "
                f"it, from {far:.0f} to {near:.0f} in all. Widen --min-disparity and "
                "--max-disparity, or leave them at auto."
            )

    def _level(self, cells: float, disparities: float, *, reduce: bool = False) -> int:
        """The first level whose search fits in `cells`. To `reduce` is to avoid the full size."""
        height, width = self._pyramid[0][0].shape
        level = 0
        while min(height, width) >> level >= 2 * _LEAST_SIDE and (
            height * width * disparities / 8**level > (cells / 8 if reduce and not level else cells)
        ):
            level += 1
            if level == len(self._pyramid):
                self._pyramid.append(on_both(View.halved, *self._pyramid[-1], self._threads))
        return level

    def _problem(
        self, level: int, low: float, high: float, offset: Offset | None
    ) -> tuple[View, View, range]:
        """The views and the disparities at that level."""
        (left, right), scale = self._pyramid[level], 2**level
        if offset:
            right = offset.removed_from(right, self._threads, scale)
        limit = left.shape[1] - 1
        first, last = (
            min(max(end, -limit), limit)
            for end in (math.floor(low / scale), math.ceil(high / scale))
        )
        return left, right, range(first, last + 1)

    def _block_sketch(self, level: int, low: float, high: float, offset: Offset | None) -> Sketch:
        left, right, disparities = self._problem(level, low, high, offset)
        pair = describe(left, right, self._threads)
        found, texture = _BLOCKS.match(pair, disparities), pair.texture()
        partners = np.arange(0, left.shape[1], BLOCK, dtype=np.float32) - found.disparity
        sure = (partners >= 0) & (partners < left.shape[1] - BLOCK)
        sure &= (found.margin >= _LEAST_BLOCK_MARGIN) & (_BLOCKS.means(texture) >= _LEAST_TEXTURE)
        # A false match lands on a block that has a better one.
        in_blocks = found.disparity / np.float32(BLOCK)
        winners = consistency.projected(in_blocks, found.margin, 1)
        sure &= consistency.mismatch(in_blocks, winners, 1) <= 0.5
        leads = found.margin.astype(np.int16)
        large = consistency.on_surfaces(found.disparity, sure, _LEAST_LEAD, leads)
        textured = _textured(texture)

        # A small object beyond the rest looks like a stray match, until it is seen in more detail.
        far, near = Sketch(found.disparity, large, 1, textured).extremes
        beyond = np.nonzero(sure & ((found.disparity < far) | (found.disparity > near)))
        finer = max(level - 1, 0)
        zoom = 2 ** (level - finer)
        centers = (np.transpose(beyond) + 0.5) * (_BLOCKS.height, BLOCK) * zoom
        guesses = centers.astype(np.intp, order="C"), found.disparity[beyond] * zoom
        large[beyond] = confirmed(*self._pyramid[finer], *guesses, offset, 2**finer)
        return Sketch(found.disparity, large, 2**level, textured)

    def _sketch(self, level: int, low: float, high: float, offset: Offset | None) -> Sketch:
        left, right, disparities = self._problem(level, low, high, offset)
        left, right = left.colored(), right.colored()
        limit, threads = left.shape[1] - 1, self._threads
        model = Model.of(left, right, _WEIGHT, _TRUNCATION, threads)
        forward = _solve(model, disparities)
        disparity, texture = forward.disparity, model.texture()

        def surfaces(pixels: Mask) -> Mask:
            large = consistency.on_surfaces(
                disparity, pixels, min(_LEAST_SURFACE, pixels.size // 20)
            )
            return consistency.on_surfaces(disparity, large, 0, texture - _LEAST_TEXTURE)

        sure = surfaces(forward.margin >= _LEAST_MARGIN)
        if sure.any():
            # The right view need only tell these candidates apart.
            found = disparity[sure]
            first, last = math.floor(found.min()) - 2, math.ceil(found.max()) + 2
            mirrored = Model.of(right.mirrored(), left.mirrored(), _WEIGHT, _TRUNCATION, threads)
            backward = _solve(mirrored, range(max(first, -limit), min(last, limit) + 1)).disparity
            mismatches = consistency.mismatch(disparity, backward[:, ::-1], threads)
            sure = surfaces(sure & (mismatches <= consistency.TOLERANCE))
        return Sketch(disparity, sure, 2**level, _textured(texture))


def _textured(texture: Array) -> int:
    return int(np.count_nonzero(texture >= 2 * _LEAST_TEXTURE))


def _solve(model: Model, disparities: range) -> Solution:
    wanted = every_label(model.shape, len(disparities))
    return pass_messages(model, disparities, wanted, _WINDOW, 1)
