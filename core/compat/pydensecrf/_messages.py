"""The messages of pydensecrf's kernels, each with its own compatibility and normalisation."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..._lattice.kernel import Kernel
from ..._lattice.layout import Channels, Order
from ..._lattice.pairwise import Pairwise
from ...pyx.crf import channel_ops


class NormalizationType(IntEnum):
    NO_NORMALIZATION = 0
    NORMALIZE_BEFORE = 1
    NORMALIZE_AFTER = 2
    NORMALIZE_SYMMETRIC = 3


@dataclass(frozen=True, eq=False)
class Term:
    """Kernels that share passes. Without a `matrix` of label costs they are Potts.

    `one_sided` divides by the row sums before or after the filter.
    """

    kernels: Sequence[Kernel]
    order: Order
    threads: int
    matrix: NDArray[np.float32] | None = None
    one_sided: NormalizationType | None = None

    @property
    def plain(self) -> bool:
        return self.matrix is None and self.one_sided is None

    @cached_property
    def _pairwise(self) -> Pairwise:
        return Pairwise.build(self.kernels, (len(self.order),), self.order, self.threads)

    def messages(self, scores: Channels, out: Channels, threads: int) -> Channels:
        """Minus the pairwise cost of each label, given the other pixels' `scores`."""
        pairwise = self._pairwise
        # The model may have been built before a fork.
        pairwise.threads = threads
        if self.one_sided is not None:
            sums = np.maximum(pairwise.degree(), np.float32(1e-20))
        if self.one_sided == NormalizationType.NORMALIZE_BEFORE:
            scores = np.divide(scores, sums, dtype=np.float32)
        pairwise.product(scores, out)
        if self.one_sided == NormalizationType.NORMALIZE_AFTER:
            out /= sums
        if self.matrix is not None:
            channel_ops.mix(-self.matrix, out.copy(), out, threads)
        return out
