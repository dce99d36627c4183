"""The one energy that every solver minimises: E(x) = Σ_a φ_a(x_a) + Σ_{a<b} K_ab μ(x_a, x_b)."""

from dataclasses import dataclass, replace
from functools import reduce
from typing import Self

import numpy as np
from numpy.typing import NDArray

from .._lattice.layout import TILE, Channels, Labels, one_hot, take_pixels
from .._lattice.pairwise import Pairwise
from ..pyx.crf import channel_ops, label_ops, simplex, softmax
from .compatibility import Compatibility


@dataclass(frozen=True, eq=False)
class DenseCRF:
    """`costs` is φ. Its channels stand for the unary's labels `labels`.

    `dropped_costs` is each pixel's least cost among the other labels (None if there are none),
    which keeps lower bounds valid for them. `offset` is the energy of any pixels held fixed.

    Where the pairwise term has masses, the costs are sums over the pixels that each one stands for.
    Softmax and projection then take the step that each of those would take.
    """

    costs: Channels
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

    def new_channels(self) -> Channels:
        return np.empty_like(self.costs)

    def rounded(self, scores: Channels) -> Labels:
        return label_ops.argmax(scores, self.threads)

    def energy(self, labeling: Labels) -> float:
        present, classes = label_ops.compact(labeling, len(self.labels), self.threads)
        pairs = self.pairwise.total(classes, self.compatibility.table(present))
        unary = label_ops.pick(self.costs, labeling, self.threads).sum(dtype=np.float64)
        return self.offset + float(unary) + pairs / 2

    def messages(self, scores: Channels, out: Channels, symmetric: bool = False) -> Channels:
        """Mean field's message, Σ_b K_ab Σ_j (1 - μ_ij) scores[j, b], for scores that sum to 1.

        `out` may be `scores`.
        """
        if len(scores) == 2:
            self.pairwise.product(scores[1:], out[1:], symmetric)
            np.subtract(self.pairwise.degree(symmetric), out[1], out=out[0])
        else:
            self.pairwise.product(scores, out, symmetric)
        if self.compatibility.matrix is not None:
            channel_ops.mix(1 - self.compatibility.matrix, out.copy(), out, self.threads)
        return out

    def softmax(self, messages: Channels | None, out: Channels) -> Channels:
        """softmax(messages - φ) at every pixel."""
        softmax.softmax(messages, self.costs, self.pairwise.masses, out, self.threads)
        return out

    def project(
        self,
        origin: Channels | None,
        gains: Channels,
        steps: float | NDArray[np.float32],
        out: Channels,
    ) -> Channels:
        """The point of the simplex nearest to origin + steps (gains - φ), at every pixel."""
        if self.pairwise.masses is not None:
            steps = np.divide(steps, self.pairwise.masses, dtype=np.float32)
        sizes = steps if isinstance(steps, np.ndarray) else np.full(TILE, steps, np.float32)
        simplex.project(origin, gains, self.costs, sizes, out, self.threads)
        return out

    def with_labels(self, kept: NDArray[np.intp]) -> Self:
        """The same problem with only those channels."""
        dropped = [channel for index, channel in enumerate(self.costs) if index not in kept]
        if self.dropped_costs is not None:
            dropped.append(self.dropped_costs)
        return replace(
            self,
            costs=self.costs[kept],
            compatibility=self.compatibility.among(kept),
            labels=self.labels[kept],
            dropped_costs=reduce(np.minimum, dropped).copy(),
        )

    def with_pixels(self, free: NDArray[np.intp], labeling: Labels) -> Self:
        """The problem on the `free` pixels, with the others held fixed, less a constant.

        What the fixed pixels do to a free one is linear in its scores, and joins its costs.
        """
        messages = one_hot(labeling, len(self.labels))
        messages[:, free] = 0
        self.pairwise.product(messages, messages, symmetric=True)
        messages = take_pixels(messages, free)
        costs = take_pixels(self.costs, free)
        dropped = self.dropped_costs
        dropped = None if dropped is None else take_pixels(dropped[None], free)[0]
        if self.compatibility.matrix is None:
            total = messages.sum(axis=0)
            costs += total - messages
            dropped = None if dropped is None else dropped + total
        else:
            channel_ops.mix(self.compatibility.matrix, messages.copy(), messages, self.threads)
            costs += messages
        pairwise = self.pairwise.restricted(free)
        return type(self)(costs, pairwise, self.compatibility, self.labels, dropped)
