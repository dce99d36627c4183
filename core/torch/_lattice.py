"""Gaussian filtering on the permutohedral lattice, and its transpose."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from .._common.arrays import shape_text
from .._common.errors import InputError
from .._lattice.kernel import Kernel
from ._bridge import array, constant, first_order, like, over_batch, untraced, working
from ._gaussian import Gaussian, padded


@untraced
def lattice_filter(values: Tensor, features: Tensor, *, normalization: str = "none") -> Tensor:
    """Σ_b k_ab values[b] for each point a, where k_ab stands in for exp(-|f_a - f_b|² / 2).

    This is `PermutohedralLattice.filter`. Its sums are lower than the true ones, so divide by those
    of a channel of ones, or normalise. There is a gradient for `values`, and none for `features`.

    Parameters
    ----------
    values : tensor, (points, channels), (N, points, channels) or (points,)
    features : tensor, (points, d) or (N, points, d)
        Already divided by their standard deviations. A batch of values may share one set.
    normalization : "none" or "symmetric"
        As for `Kernel`.

    Returns
    -------
    A tensor of the values' shape, type and device.

    Examples
    --------
    >>> import torch
    >>> from proxvision.torch import lattice_filter
    >>> ramp = torch.arange(100.0)[:, None]
    >>> sums = lattice_filter(torch.hstack([ramp, torch.ones(100, 1)]), ramp / 5)
    >>> round(float(sums[50, 0] / sums[50, 1]))
    50
    """
    rows, places = working(values, "values"), array(constant(features, "features"))
    rows = rows[:, None] if rows.ndim == 1 else rows
    if rows.ndim not in (2, 3) or places.shape[:-1] not in (rows.shape[:-1], rows.shape[-2:-1]):
        raise InputError(
            "values must be (points, channels) and features (points, d), with or without a batch "
            f"before them, not {shape_text(values.shape)} and {shape_text(features.shape)}"
        )
    if not rows.numel():
        return like(rows.view(values.shape).clone(), values)
    rows, sets = (each[None] if each.ndim == 2 else each for each in (rows, places))

    def build(index: int, threads: int) -> Gaussian:
        return Gaussian.build(Kernel(sets[index], normalization=normalization), threads)

    gaussians = over_batch(build, len(sets)) * (len(rows) // len(sets))
    return like(_Filter.apply(rows, gaussians), values).view(values.shape)


class _Filter(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, rows: Tensor, gaussians: list[Gaussian]) -> Tensor:
        ctx.gaussians = gaussians
        return _products(gaussians, rows)

    @staticmethod
    @first_order
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor | None, ...]:
        return _products([each.transposed for each in ctx.gaussians], gradient), None


def _products(gaussians: list[Gaussian], rows: Tensor) -> Tensor:
    source = rows.numpy(force=True)
    sums = np.empty(source.shape, source.dtype)

    def multiply(index: int, threads: int) -> None:
        channels = gaussians[index].product(padded(source[index].T), threads)
        sums[index] = channels.T[: source.shape[1]]

    over_batch(multiply, len(source))
    return torch.from_numpy(sums)
