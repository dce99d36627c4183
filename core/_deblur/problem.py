"""The energy that is minimised: a data term of the blurred image, plus total variation."""

from dataclasses import dataclass

import numpy as np

from .._common.arrays import Array
from .._denoise.chains import Direction, Family, edge_ends
from .._denoise.model import Stencil
from .._denoise.normalized import to_opponent
from .blur import Blur
from .data_terms import DataTerm

FACTORS = (1 / 16, 4.0)


@dataclass(frozen=True)
class Problem:
    """`weights` has the weight of each channel of the sharp image.

    With `rotated`, those are opponent axes while the data term's are the colours. `factors`
    on the grid scale the weights of the edges that start at each pixel, within `FACTORS`.
    """

    blur: Blur
    term: DataTerm
    stencil: Stencil
    weights: Array
    rotated: bool = False
    factors: Array | None = None

    def families(self, like: Array, scale: float) -> list[Family]:
        """The chains within the unknowns, with their weights times `scale`."""

        factors = np.ones_like(like[:1]) if self.factors is None else self.factors
        ceiling = 1.0 if self.factors is None else FACTORS[1]

        def inside(direction: Direction) -> Array:
            kept, box, starts = np.zeros_like(factors), self.blur.unknowns, edge_ends(direction)[0]
            kept[box][starts] = factors[box][starts]
            return kept

        weights, threads = scale * self.weights, self.blur.threads
        return [
            Family(like, each, share * weights, threads, inside(each), ceiling)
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
