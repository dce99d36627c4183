"""Mean-field inference with the names and conventions of ``pydensecrf.densecrf``.

Scores are float32 arrays of (labels, pixels). Arguments may have any dtype and strides.
"""

import math
from dataclasses import replace
from enum import IntEnum
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..._common.arrays import real_array, shape_text
from ..._common.errors import InputError
from ..._common.parameters import Spec
from ..._common.threads import thread_count
from ..._crf.unary import MAX_LABELS, Unary
from ..._lattice.kernel import Kernel
from ..._lattice.layout import Channels, padded_size, pixel_order
from ...pyx.crf.softmax import softmax
from ._messages import NormalizationType, Term
from .utils import create_pairwise_bilateral, create_pairwise_gaussian

__all__ = [
    "CONST_KERNEL",
    "DIAG_KERNEL",
    "FULL_KERNEL",
    "NORMALIZE_AFTER",
    "NORMALIZE_BEFORE",
    "NORMALIZE_SYMMETRIC",
    "NO_NORMALIZATION",
    "DenseCRF",
    "DenseCRF2D",
    "KernelType",
    "NormalizationType",
]

_Scores = NDArray[np.float32]


class KernelType(IntEnum):
    """Which bandwidths are learned. That makes no difference to inference."""

    CONST_KERNEL = 0
    DIAG_KERNEL = 1
    FULL_KERNEL = 2


CONST_KERNEL, DIAG_KERNEL, FULL_KERNEL = KernelType
NO_NORMALIZATION, NORMALIZE_BEFORE, NORMALIZE_AFTER, NORMALIZE_SYMMETRIC = NormalizationType


class DenseCRF:
    """A dense CRF on `nvar` points with `nlabels` labels."""

    def __init__(self, nvar: int, nlabels: int) -> None:
        self._count = _whole("nvar", nvar, 1, 2**31 - 1)
        self._labels = _whole("nlabels", nlabels, 1, MAX_LABELS)
        self._order = self._pixel_order()
        self._costs = np.zeros((self._labels, padded_size(self._count)), np.float32)
        self._terms: list[Term] = []

    def setUnaryEnergy(self, u: ArrayLike, f: None = None) -> None:
        """`u` is the cost of each label at each point, as (labels, points)."""
        if f is not None:
            _unsupported("setUnaryEnergy with features")
        costs = self._by_point(u, "the unary", self._labels).astype(np.float32, copy=False)
        labels = np.arange(self._labels)
        self._costs, _ = Unary(costs.T, "energies").costs(labels, self._order, thread_count())

    def setUnary(self, u: object) -> NoReturn:
        _unsupported("setUnary")

    def addPairwiseEnergy(
        self,
        features: ArrayLike,
        compat: ArrayLike,
        kernel: int = DIAG_KERNEL,
        normalization: int = NORMALIZE_SYMMETRIC,
    ) -> None:
        """Add a Gaussian kernel over (d, points) `features`, divided by their bandwidths.

        `compat` is a Potts weight, a cost for each label to meet itself, or a matrix of costs.
        """
        self._add(np.array(self._by_point(features, "the features")), compat, kernel, normalization)

    def inference(self, niter: int) -> _Scores:
        """The marginals after that many steps."""
        steps = _whole("niter", niter, 0, 2**31 - 1)
        scores, messages = self._start(), np.empty_like(self._costs)
        for _ in range(steps):
            softmax(self._messages_to(scores, messages), self._costs, None, scores, thread_count())
        return self._for_user(scores)

    def startInference(self) -> tuple[_Scores, _Scores, _Scores]:
        """The marginals of the unary alone, and two arrays to hand to `stepInference`."""
        unused = np.empty((0, 0), np.float32)
        return self._for_user(self._start()), unused, unused

    def stepInference(self, Q: _Scores, tmp1: object = None, tmp2: object = None) -> None:
        """One step, in place on `Q`."""
        if not (isinstance(Q, np.ndarray) and Q.dtype.kind == "f" and Q.flags.writeable):
            raise InputError("Q is changed in place, so it must be the array from startInference")
        scores = self._from_user(Q)
        messages = self._messages_to(scores, np.empty_like(scores))
        softmax(messages, self._costs, None, scores, thread_count())
        Q[...] = self._for_user(scores)

    def klDivergence(self, Q: ArrayLike) -> float:
        """The divergence of `Q` from the model up to a constant, with each pair counted twice."""
        scores = self._from_user(Q)
        terms = np.log(np.maximum(scores, np.float32(1e-20))) + self._costs
        terms -= self._messages_to(scores, np.empty_like(scores))
        return float((scores * terms).sum(dtype=np.float64))

    def _pixel_order(self) -> NDArray[np.int32]:
        return np.arange(self._count, dtype=np.int32)

    def _add(self, features: NDArray[Any], compat: ArrayLike, kernel: int, scaling: int) -> None:
        _whole("kernel", kernel, min(KernelType), max(KernelType))
        scaling = NormalizationType(_whole("normalization", scaling, 0, max(NormalizationType)))
        name = "symmetric" if scaling == NORMALIZE_SYMMETRIC else "none"
        one_sided = scaling if scaling in (NORMALIZE_BEFORE, NORMALIZE_AFTER) else None
        costs = real_array(compat, "compat").astype(np.float32)
        if costs.shape != (self._labels,) * costs.ndim or costs.ndim > 2:
            raise InputError(
                f"compat must be a number, {self._labels} numbers or a matrix of {self._labels} x "
                f"{self._labels}, not {shape_text(costs.shape)}"
            )
        if not np.isfinite(costs).all():
            raise InputError("compat holds NaN or infinity")
        if costs.ndim == 0 and costs >= 0 and one_sided is None:
            term = Term([Kernel(features.T, float(costs), name)], self._order, thread_count())
        else:
            if costs.ndim < 2:
                costs = np.eye(self._labels, dtype=np.float32) * (costs if costs.ndim else -costs)
            kernels = [Kernel(features.T, 1, name)]
            term = Term(kernels, self._order, thread_count(), (costs + costs.T) / 2, one_sided)
        if term.plain and self._terms and self._terms[0].plain:
            self._terms[0] = replace(term, kernels=[*self._terms[0].kernels, *term.kernels])
        else:
            self._terms.insert(0 if term.plain else len(self._terms), term)

    def _start(self) -> Channels:
        scores = np.empty_like(self._costs)
        softmax(None, self._costs, None, scores, thread_count())
        return scores

    def _messages_to(self, scores: Channels, out: Channels) -> Channels:
        if not self._terms:
            return np.zeros_like(scores)
        self._terms[0].messages(scores, out, thread_count())
        for term in self._terms[1:]:
            out += term.messages(scores, np.empty_like(scores), thread_count())
        return out

    def _by_point(self, value: ArrayLike, name: str, rows: int | None = None) -> NDArray[Any]:
        array = real_array(value, name)
        if array.ndim != 2 or array.shape[1] != self._count or rows not in (None, len(array)):
            raise InputError(
                f"{name} must be {rows or 'd'} x {self._count}, not {shape_text(array.shape)}; "
                "put the points on the last axis and flatten them"
            )
        return array

    def _from_user(self, marginals: ArrayLike) -> Channels:
        scores = np.zeros_like(self._costs)
        scores[:, : self._count] = self._by_point(marginals, "Q", self._labels).take(self._order, 1)
        if not np.isfinite(scores).all():
            raise InputError("Q holds NaN or infinity")
        return scores

    def _for_user(self, scores: Channels) -> _Scores:
        places = np.empty(self._count, np.intp)
        places[self._order] = np.arange(self._count)
        return scores.take(places, axis=1)


class DenseCRF2D(DenseCRF):
    """A dense CRF on an image of width `w` and height `h`."""

    def __init__(self, w: int, h: int, nlabels: int) -> None:
        self._shape = (_whole("h", h, 1, 2**31 - 1), _whole("w", w, 1, 2**31 - 1))
        super().__init__(math.prod(self._shape), nlabels)

    def addPairwiseGaussian(
        self,
        sxy: ArrayLike,
        compat: ArrayLike,
        kernel: int = DIAG_KERNEL,
        normalization: int = NORMALIZE_SYMMETRIC,
    ) -> None:
        """Add a kernel over position. `sxy` is one standard deviation, or those of x and y."""
        y, x = create_pairwise_gaussian(_y_first(sxy), self._shape)
        self._add(np.stack([x, y]), compat, kernel, normalization)

    def addPairwiseBilateral(
        self,
        sxy: ArrayLike,
        srgb: ArrayLike,
        rgbim: ArrayLike,
        compat: ArrayLike,
        kernel: int = DIAG_KERNEL,
        normalization: int = NORMALIZE_SYMMETRIC,
    ) -> None:
        """Add a kernel over position and the colours of `rgbim`, which is uint8 (h, w, 3)."""
        image = real_array(rgbim, "rgbim")
        if image.shape != (*self._shape, 3) or image.dtype != np.uint8:
            raise InputError(
                f"rgbim must be uint8 of {shape_text((*self._shape, 3))}, not {image.dtype} of "
                f"{shape_text(image.shape)}. DenseCRF2D takes the width first. For other images, "
                "use create_pairwise_bilateral and addPairwiseEnergy."
            )
        features = create_pairwise_bilateral(_y_first(sxy), srgb, image, chdim=2)
        features[:2] = features[1::-1].copy()
        self._add(features, compat, kernel, normalization)

    def _pixel_order(self) -> NDArray[np.int32]:
        return pixel_order(self._shape)


def _y_first(sxy: ArrayLike) -> NDArray[Any]:
    return real_array(sxy, "sxy").ravel()[::-1]


def _whole(name: str, value: object, least: int, most: int) -> int:
    return int(Spec(kind=int, minimum=least, maximum=most).check(name, value, option=False))


def _unsupported(what: str) -> NoReturn:
    raise NotImplementedError(
        f"{what} is not supported: compute the costs as a (labels, points) array, and pass that "
        "to setUnaryEnergy"
    )


def ConstUnary(*_: object) -> NoReturn:
    _unsupported("ConstUnary")


def LogisticUnary(*_: object) -> NoReturn:
    _unsupported("LogisticUnary")
