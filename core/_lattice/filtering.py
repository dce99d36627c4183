"""The lattice filters, for people who build their own methods on them."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._common.arrays import real_array, shape_text
from .._common.errors import InputError
from .._common.threads import thread_count
from ..pyx.crf import channel_ops
from .kernel import Kernel
from .layout import Channels, padded_size, pixel_order
from .ordered import ordered_filter
from .pairwise import Pairwise
from .parameters import FilterParameters


class PermutohedralLattice:
    """Gaussian filtering over any features, in time linear in the number of points.

    The lattice of Adams, Baek and Davis stands in for k_ab = exp(-|f_a - f_b|² / 2). Its sums are
    lower than the true ones, by a factor that depends on how the points lie, so use it for ratios
    or with ``normalization="symmetric"``. It can be copied, and pickled for a worker process.

    Parameters
    ----------
    features : array, shape (..., d)
        As for `Kernel`: one vector a point, divided by the standard deviations.
    normalization : "none" or "symmetric"
    threads : int, optional

    References
    ----------
    A. Adams, J. Baek and M. A. Davis, "Fast high-dimensional filtering using the permutohedral
    lattice", 2010. The ordered filter is that of T. Ajanthan et al., "Efficient Linear Programming
    for Dense CRFs", CVPR 2017, section 4.

    Examples
    --------
    >>> import numpy as np, proxvision
    >>> lattice = proxvision.PermutohedralLattice(np.arange(100)[:, None] / 5)
    >>> ramp = np.arange(100.0)
    >>> smooth = lattice.filter(ramp) / lattice.filter(np.ones(100))
    >>> round(float(smooth[50]))
    50
    """

    def __init__(
        self, features: ArrayLike, normalization: str = "none", threads: int | None = None
    ) -> None:
        kernel = Kernel(features, normalization=normalization)
        threads = thread_count(None if threads is None else _checked("threads", threads))
        self._shape = kernel.features.shape[:-1]
        self._order = pixel_order(self._shape)
        self._built = Pairwise.build([kernel], self._shape, self._order, threads)

    def filter(self, values: ArrayLike) -> NDArray[np.float32]:
        """Σ_b k_ab values[b], a's own term included. `values` may have a last axis of channels."""
        channels, shape = self._channels(values, "values")
        return self._array(self._built.product(channels, channels), shape)

    def ordered_filter(
        self, scores: ArrayLike, method: str = "binned", bins: int = 10
    ) -> NDArray[np.float32]:
        """Σ_b k_ab sign(scores[b] - scores[a]), for each channel of `scores`.

        With the "binned" `method`, scores are in [0, 1] and are compared after rounding to `bins`
        evenly spaced levels. "exact" and "divide-and-conquer" compare them as they are.
        """
        method = _checked("method", method, "ordered_filter") or "binned"
        bins = _checked("bins", bins)
        channels, shape = self._channels(scores, "scores")
        if method == "binned" and (channels.min() < 0 or channels.max() > 1):
            raise InputError('binned scores must be from 0 to 1; rescale, or use method="exact"')
        out = np.empty_like(channels)
        ordered_filter(self._built, method, bins)(channels, out, 1.0, False)
        return self._array(out, shape)

    def _channels(self, values: ArrayLike, name: str) -> tuple[Channels, tuple[int, ...]]:
        array = real_array(values, name)
        if self._shape not in (array.shape, array.shape[:-1]) or array.size == 0:
            raise InputError(
                f"{name} are {shape_text(array.shape)}, but the lattice has "
                f"{shape_text(self._shape)} points; channels go on the last axis"
            )
        rows = array.reshape(len(self._order), -1)
        with np.errstate(over="ignore"):
            rows = np.require(rows, np.float32, ["ALIGNED"])
        channels = np.zeros((rows.shape[1], padded_size(len(rows))), np.float32)
        channel_ops.gather(rows, self._order, channels, self._built.threads)
        if not np.isfinite(channels).all():
            raise InputError(f"{name} hold NaN, or numbers too large for float32; replace them")
        return channels, array.shape

    def _array(self, channels: Channels, shape: tuple[int, ...]) -> NDArray[np.float32]:
        rows = np.empty((len(self._order), len(channels)), np.float32)
        channel_ops.scatter(channels, self._order, rows, self._built.threads)
        return rows.reshape(shape)


def _checked(name: str, value: object, parameter: str | None = None) -> Any:
    """An argument that has the range of a declared parameter."""
    return FilterParameters.specs()[parameter or name].check(name, value, option=False)
