"""A Gaussian kernel over any features."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._common.arrays import real_array, shape_text
from .._common.errors import InputError
from .._common.parameters import Spec
from ..pyx.lattice.lattice_build import MAX_DIMENSIONS
from .parameters import MAX_WEIGHT, NORMALIZATIONS

# In standard deviations. Beyond this, float32 cannot tell neighbouring lattice cells apart.
MAX_FEATURE_RANGE = float(1 << 22)
_FAR_FROM_ZERO = float(1 << 15)
_WEIGHT = Spec(kind=float, minimum=0, maximum=MAX_WEIGHT)
_NORMALIZATION = Spec(kind=str, choices=NORMALIZATIONS)


@dataclass(frozen=True, init=False, eq=False)
class Kernel:
    """One term of a dense CRF's pairwise weights: ``weight * exp(-|f_a - f_b|² / 2)``.

    Parameters
    ----------
    features : array, shape (..., d)
        One vector a pixel or point, each component already divided by its standard deviation.
        d is at most 64.
    weight : float
    normalization : "symmetric" or "none"
        With "symmetric", k_ab is scaled by (Σ_c k_ac Σ_c k_bc)^-½, so that the weight is about the
        sum of a pixel's pairwise weights, whatever the bandwidth.

    References
    ----------
    T. Ajanthan, A. Desmaison, R. Bunel, M. Salzmann, P. H. S. Torr and M. P. Kumar, "Efficient
    Linear Programming for Dense CRFs", CVPR 2017.

    Examples
    --------
    A kernel over depth in steps of 5 cm, for ``segment(image, unary, kernels=[by_depth])``:

    >>> import numpy as np, proxvision
    >>> depth = np.linspace(1, 3, 48 * 64).reshape(48, 64)
    >>> by_depth = proxvision.Kernel(depth[..., None] / 0.05, weight=2)
    >>> by_depth.features.shape
    (48, 64, 1)
    """

    features: NDArray[np.float32]
    weight: float
    normalization: str

    def __init__(
        self, features: ArrayLike, weight: float = 1.0, normalization: str = "symmetric"
    ) -> None:
        scaling = _NORMALIZATION.check("normalization", normalization, option=False)
        object.__setattr__(self, "weight", _WEIGHT.check("weight", weight, option=False))
        object.__setattr__(self, "normalization", scaling)
        object.__setattr__(self, "features", _checked(real_array(features, "features")))

    def rows(self, shape: tuple[int, ...]) -> NDArray[np.float32]:
        """The features as (pixels, d), given the shape that the pixels must have."""
        if self.features.shape[:-1] != shape:
            raise InputError(
                f"a kernel has features for {shape_text(self.features.shape[:-1])} pixels, but "
                f"there are {shape_text(shape)}; features go on the last axis"
            )
        return self.features.reshape(-1, self.features.shape[-1])


def _checked(features: NDArray[Any]) -> NDArray[np.float32]:
    if features.ndim < 2 or features.size == 0 or features.shape[-1] > MAX_DIMENSIONS:
        raise InputError(
            f"features must have shape (pixels..., d) with d from 1 to {MAX_DIMENSIONS}, "
            f"not {shape_text(features.shape)}"
        )
    low, high = float(features.min()), float(features.max())
    if not np.isfinite([low, high]).all():
        raise InputError("features hold NaN or infinity; replace those values")
    if max(-low, high) > _FAR_FROM_ZERO:
        # Only differences matter, and an offset would eat float32's precision.
        pixel_axes = tuple(range(features.ndim - 1))
        with np.errstate(over="ignore"):
            features = features - features.min(axis=pixel_axes).astype(np.float64)
        if features.max() > MAX_FEATURE_RANGE:
            raise InputError(
                f"a feature spans {features.max():.3g} standard deviations, and the limit is "
                f"{MAX_FEATURE_RANGE:.3g}; use a larger standard deviation"
            )
    return np.require(features, np.float32, ["ALIGNED"])
