"""A unary once it is recognised, and what its file said about it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ..._common.arrays import Array, Shape
from ..._common.names import option_name
from ..._image.regions import Pieces
from ..._image.resample import Placement
from ..._image.sampling import at, sample

NO_LABEL = -1
# A piece of at most so many cells is a speck.
_SPECK = 12
Region = tuple[slice, ...]


class Doubt(NamedTuple):
    """Which of two plausible readings was taken, and the parameter that chooses between them."""

    reading: str
    parameter: str = "unary_kind"

    def __str__(self) -> str:
        option = "axes" if self.parameter == "channel_axis" else option_name(self.parameter)
        return f"{self.reading}; {self.parameter} (--{option}) settles it"


@dataclass(frozen=True, eq=False)
class Source:
    """What a file tells beyond its values. An array tells nothing.

    `may_be_reversed` says that the unary's format and the image's list their axes in opposite
    orders, as far as their usual writers go.
    """

    palette: Array | None = None
    has_alpha: bool = False
    lossy: bool = False
    picture: bool = False
    may_be_reversed: bool = False


@dataclass(frozen=True, kw_only=True, eq=False)
class UnaryInput:
    """`ids` are the user's values of the labels, and `palette` their colours, indexed by id.

    `cells` says where on the image the grid lies, if it was cut from a padded one.
    """

    kind: str
    description: str
    ids: Array
    palette: Array | None = None
    in_colors: bool = False
    layout: str = ""
    doubts: tuple[Doubt, ...] = ()
    cells: Placement = None

    def best(self, region: Region = ()) -> Array:
        """The index of the best label in a part of the grid."""
        raise NotImplementedError

    @cached_property
    def pieces(self) -> Pieces:
        """Those of the best labels."""
        return Pieces.of(self.best())

    @cached_property
    def specks(self) -> Array:
        """Which of the pieces are tiny."""
        return self.pieces.areas <= min(_SPECK, self.pieces.numbers.size // 1000)


@dataclass(frozen=True, kw_only=True, eq=False)
class ScoreMap(UnaryInput):
    """`scores` is (labels, *grid), in any dtype; a probability of 1 is stored as `scale`.

    `single` says that the user gave only the second of two channels.
    """

    scores: Array
    scale: float = 1.0
    single: bool = False

    def reversed(self) -> Self:
        return replace(self, scores=np.moveaxis(self.scores.T, -1, 0))

    @property
    def grid(self) -> Shape:
        return self.scores.shape[1:]

    @cached_property
    def hard(self) -> bool:
        """Whether it is a label map in disguise: one value for the best label, one for the rest."""
        values = sample(self.scores, 1024)
        return bool(((values == values.min()) | (values == values.max())).all())

    def best(self, region: Region = ()) -> Array:
        return self._best[region]

    @cached_property
    def _best(self) -> Array:
        best = np.empty(self.grid, np.int16)
        # In blocks, as NumPy copies all that it is given to bring the labels last.
        rows = max(1, (1 << 18) * self.grid[0] // self.scores.size)
        for start in range(0, self.grid[0], rows):
            block = self.scores[:, start : start + rows]
            block = block.astype(np.float32) if block.dtype == np.float16 else block
            best[start : start + rows] = (
                block.argmin(0) if self.kind == "energies" else block.argmax(0)
            )
        return best

    def best_at(self, cells: tuple[Array, ...]) -> Array:
        scores = at(self.scores, cells)
        return np.asarray(scores.argmin(0) if self.kind == "energies" else scores.argmax(0))


@dataclass(frozen=True, kw_only=True, eq=False)
class LabelMap(UnaryInput):
    """`indices` point into `ids`, and are `NO_LABEL` where void or unmarked."""

    indices: Array
    void: int | None = None
    hard = True

    def reversed(self) -> Self:
        return replace(self, indices=self.indices.T)

    @property
    def grid(self) -> Shape:
        return self.indices.shape

    def best(self, region: Region = ()) -> Array:
        return self.indices[region]

    def best_at(self, cells: tuple[Array, ...]) -> Array:
        return self.indices[cells]
