"""The energy that is minimised: a data term of the blurred image, plus total variation."""

from dataclasses import dataclass

import numpy as np

from .._common.arrays import Array
from .._denoise.chains import Direction, Family, edge_ends
from .._denoise.model import Stencil
from .._denoise.normalized import to_opponent
from .blur import Blur
from .data_terms import DataTerm


@dataclass(frozen=True)
class Problem:
    """`weights` has the weight of each channel of the sharp image.

    With `rotated`, those are opponent axes while the data term's are the colours.
    """

    blur: Blur
    term: DataTerm
    stencil: Stencil
    weights: Array
    rotated: bool = False

    def families(self, like: Array, scale: float) -> list[Family]:
        """The chains within the unknowns, with their weights times `scale`."""

        def inside(direction: Direction) -> Array:
            marks = np.zeros_like(like[:1])
            marks[self.blur.unknowns][edge_ends(direction)[0]] = 1
            return marks

        return [
            Family(like, each, scale * share * self.weights, self.blur.threads, inside(each), 1.0)
            for each, share in self.stencil.directions.items()
        ]

    def to_data(self, grid: Array) -> Array:
        """The part that was seen, on the data's axes. It may be a view."""
        seen = grid[self.blur.seen]
        if self.rotated:
            to_opponent(seen := seen.copy(), inverse=True)
        return seen

    def from_data(self, values: Array) -> Array:
        """Values of the data's shape, turned in place to the sharp image's axes."""
        if self.rotated:
            to_opponent(values)
        return values
