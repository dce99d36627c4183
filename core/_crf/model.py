"""The one energy that every solver minimises: E(x) = Σ_a φ_a(x_a) + Σ_{a<b} K_ab μ(x_a, x_b)."""

from dataclasses import dataclass, replace
from functools import reduce
from typing import Self

import numpy as np
from numpy.typing import NDArray

from .._lattice.layout import TILE, Labels, Planes, one_hot, take_pixels
from .._lattice.pairwise import Pairwise
from ..pyx.crf import label_ops, plane_ops, simplex, softmax
from .compatibility import Compatibility


@dataclass(frozen=True, eq=False)
class DenseCRF:
    """`costs` is φ. Its planes stand for the unary's labels `labels`.

    `dropped_costs` is each pixel's least cost among the other labels (None if there are none),
    which keeps lower bounds valid for them. `offset` is the energy of any pixels held fixed.
    """

    costs: Planes
    pairwise: Pairwise
    compatibility: Compatibility
    labels: NDArray[np.intp]
    dropped_costs: NDArray[np.float32] | None = None
    offset: float = 0.0

    @property
    def threads(self) -> int:
        return self.pairwise.threads

    @property
    def pixel_count(self) -> int:
        return len(self.pairwise.order)

    def new_planes(self) -> Planes:
        return np.empty_like(self.costs)

    def rounded(self, scores: Planes) -> Labels:
        return label_ops.argmax(scores, self.threads)

    def energy(self, labelling: Labels) -> float:
        present, classes = label_ops.compact(labelling, len(self.labels), self.threads)
        pairs = self.pairwise.total(classes, self.compatibility.table(present))
        unary = label_ops.pick(self.costs, labelling, self.threads).sum(dtype=np.float64)
        return self.offset + float(unary) + pairs / 2

    def attraction(self, scores: Planes, out: Planes, symmetric: bool = False) -> Planes:
        """Σ_b K_ab Σ_j (1 - μ_ij) scores[j, b], for scores that sum to 1. `out` may be `scores`."""
        if len(scores) == 2:
            self.pairwise.product(scores[1:], out[1:], symmetric)
            np.subtract(self.pairwise.degree(symmetric), out[1], out=out[0])
        else:
            self.pairwise.product(scores, out, symmetric)
        if self.compatibility.matrix is not None:
            plane_ops.mix(1 - self.compatibility.matrix, out.copy(), out, self.threads)
        return out

    def softmax(self, pull: Planes | None, out: Planes) -> Planes:
        """softmax(pull - φ) at every pixel."""
        softmax.softmax(pull, self.costs, out, self.threads)
        return out

    def project(
        self, origin: Planes | None, pull: Planes, steps: float | NDArray[np.float32], out: Planes
    ) -> Planes:
        """The point of the simplex nearest to origin + steps (pull - φ), at every pixel."""
        sizes = steps if isinstance(steps, np.ndarray) else np.full(TILE, steps, np.float32)
        simplex.project(origin, pull, self.costs, sizes, out, self.threads)
        return out

    def with_labels(self, kept: NDArray[np.intp]) -> Self:
        """The same problem with only those planes."""
        dropped = [plane for index, plane in enumerate(self.costs) if index not in kept]
        if self.dropped_costs is not None:
            dropped.append(self.dropped_costs)
        return replace(
            self,
            costs=self.costs[kept],
            compatibility=self.compatibility.among(kept),
            labels=self.labels[kept],
            dropped_costs=reduce(np.minimum, dropped).copy(),
        )

    def with_pixels(self, free: NDArray[np.intp], labelling: Labels) -> Self:
        """The problem on the `free` pixels, with the others held fixed, less a constant.

        What the fixed pixels do to a free one is linear in its scores, and joins its costs.
        """
        pull = one_hot(labelling, len(self.labels))
        pull[:, free] = 0
        self.pairwise.product(pull, pull, symmetric=True)
        pull = take_pixels(pull, free)
        costs = take_pixels(self.costs, free)
        dropped = self.dropped_costs
        dropped = None if dropped is None else take_pixels(dropped[None], free)[0]
        if self.compatibility.matrix is None:
            total = pull.sum(axis=0)
            costs += total - pull
            dropped = None if dropped is None else dropped + total
        else:
            plane_ops.mix(self.compatibility.matrix, pull.copy(), pull, self.threads)
            costs += pull
        pairwise = self.pairwise.restricted(free)
        return type(self)(costs, pairwise, self.compatibility, self.labels, dropped)
