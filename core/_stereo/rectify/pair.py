"""Two pictures as they would be matched, and how well their rows are in line."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._common.arrays import Array
from ..parameters import StereoParameters
from ..survey import Survey
from ..views import View, views_of
from .warping import Picture, projected

# Rows that are further out of line than this, in pixels of a view up to that width, are not
# rectified.
_USUAL_OFFSET, _USUAL_WIDTH = 1.5, 1500
# One way to rectify is better than another if it leaves this share of the offset, less some pixels.
_BETTER, _NOISE = 0.6, 0.03
_LEAST_TEXTURED = 400


@dataclass(frozen=True, eq=False)
class Pair:
    """`left_turn` takes the given left view's pixels to those of `left`, if results must return.

    Views that matches have brought into line may be `shifted` sideways by any amount.
    """

    left: Picture
    right: Picture
    settings: StereoParameters
    left_turn: Array | None = None
    shifted: bool = False

    @cached_property
    def views(self) -> tuple[View, View]:
        left, right, settings = self.left, self.right, self.settings
        blank = left.blank, right.blank
        return views_of(left.pixels, right.pixels, settings.threads, settings.equalize, blank)

    @cached_property
    def survey(self) -> Survey:
        return Survey(*self.views, self.settings.threads)

    @property
    def is_blank(self) -> bool:
        masks = self.left.blank, self.right.blank
        return any(np.count_nonzero(each) > 0.9 * each.size for each in masks if each is not None)

    @property
    def is_telling(self) -> bool:
        """Whether there is enough texture for a failure to match to mean something."""
        return bool(self.survey.offset) or self.survey.coarse.textured > _LEAST_TEXTURED

    @property
    def misfit(self) -> float:
        """How far the rows are out of line, in pixels. It is infinite if they do not match."""
        offset = None if self.is_blank else self.survey.offset
        return offset.size if offset else math.inf

    @property
    def in_line(self) -> bool:
        return self.misfit <= self.usual_offset

    @property
    def usual_offset(self) -> float:
        return _USUAL_OFFSET * max(self.left.shape[1] / _USUAL_WIDTH, 1)

    @property
    def matched(self) -> float:
        """The share of the pixels that have a clear partner in their row."""
        if self.is_blank:
            return 0
        blank = 0 if self.left.blank is None else self.left.blank.mean()
        return float(self.survey.coarse.sure.mean() / (1 - blank))

    def beats(self, other: "Pair") -> bool:
        """A repeated pattern can put the wrong rows in line, but then little else matches."""
        if self.matched < other.matched / 2:
            return False
        if self.in_line and other.matched < self.matched / 2:
            return True
        return self.misfit < _BETTER * other.misfit - _NOISE

    def on_given_grid(self, values: Array, shape: tuple[int, int]) -> Array:
        """Undo `left_turn`. Each pixel takes its nearest, so that no edge is blurred."""
        if self.left_turn is None:
            return values
        x, y = projected(self.left_turn, np.arange(shape[1]), np.arange(shape[0])[:, None])
        rows, columns = (
            np.rint(each).clip(0, side - 1).astype(np.intp)
            for each, side in zip((y, x), values.shape, strict=True)
        )
        return values[rows, columns]
