"""The four sites of a Bayer mosaic, which repeats every second row and column.

The mosaic spans the last two axes. Its `origin` is where it lies in a larger one, so that the
tiles of an image agree on which site is which.
"""

from collections.abc import Sequence

import numpy as np

from .._common.arrays import Array, Shape

_SITES = [(row, column) for row in (0, 1) for column in (0, 1)]


def split_sites(mosaic: Array, origin: Sequence[int]) -> Array:
    """The sites along a new first axis. One that lacks a row or a column repeats its nearest."""
    ends = [
        (at % 2, (at + side) % 2) for at, side in zip(origin[-2:], mosaic.shape[-2:], strict=True)
    ]
    whole = np.pad(mosaic, [(0, 0)] * (mosaic.ndim - 2) + ends, "reflect")
    return np.stack([whole[..., row::2, column::2] for row, column in _SITES])


def join_sites(sites: Array, shape: Shape, origin: Sequence[int]) -> Array:
    """Undo `split_sites`, for a mosaic of this shape."""
    whole = np.empty((*sites.shape[1:-2], 2 * sites.shape[-2], 2 * sites.shape[-1]), sites.dtype)
    for site, (row, column) in zip(sites, _SITES, strict=True):
        whole[..., row::2, column::2] = site
    return whole[..., origin[-2] % 2 :, origin[-1] % 2 :][..., : shape[-2], : shape[-1]]
