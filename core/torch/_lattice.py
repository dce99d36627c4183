"""Gaussian filtering on the permutohedral lattice, and its transpose."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from .._common.arrays import Array, shape_text
from .._common.errors import InputError
from .._lattice.kernel import Kernel
from .._lattice.layout import padded_size
from ._bridge import array, constant, first_order, like, over_batch, working
from ._gaussian import Gaussian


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

    def build(index: int, threads: int) -> list[Gaussian]:
        return [Gaussian(Kernel(sets[index], normalization=normalization), threads)]

    gaussians = over_batch(build, len(sets)) * (len(rows) // len(sets))
    sums = filtered(padded(rows.mT), rows.new_ones(1), gaussians)
    return like(sums[..., : rows.shape[1]].mT.contiguous().view(values.shape), values)


def padded(channels: Tensor) -> Tensor:
    """(N, C, points), with the zeros at the end that the lattice's layout has."""
    points = channels.shape[-1]
    return torch.nn.functional.pad(channels, (0, padded_size(points) - points))


def filtered(channels: Tensor, weights: Tensor, gaussians: Sequence[Sequence[Gaussian]]) -> Tensor:
    """Σ_k weights[k] gaussians[n][k] channels[n], for `padded` channels."""
    return _Filter.apply(channels, weights, gaussians)


class _Filter(torch.autograd.Function):
    @staticmethod
    def forward(
        ctx: Any, channels: Tensor, weights: Tensor, gaussians: Sequence[Sequence[Gaussian]]
    ) -> Tensor:
        ctx.gaussians = gaussians
        ctx.save_for_backward(weights, *[channels] * ctx.needs_input_grad[1])
        return _weighted_sum(gaussians, weights, channels, "plain")[0]

    @staticmethod
    @first_order
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor | None, ...]:
        weights, *channels = ctx.saved_tensors
        return *_weighted_sum(ctx.gaussians, weights, gradient, "transposed", *channels), None


def _weighted_sum(
    gaussians: Sequence[Sequence[Gaussian]],
    weights: Tensor,
    channels: Tensor,
    form: str,
    partner: Tensor | None = None,
) -> tuple[Tensor, Tensor | None]:
    """The sum, and each unweighted term's inner product with `partner`."""
    source, factors = array(channels), array(weights)
    partners = None if partner is None else array(partner)
    total, products = np.empty_like(source), np.zeros((len(source), len(factors)))

    def add_up(index: int, threads: int) -> None:
        for k, gaussian in enumerate(gaussians[index]):
            term: Array = np.empty_like(source[index]) if k else total[index]
            gaussian.apply(source[index], term, threads, form)
            if partners is not None:
                products[index, k] = np.einsum("cp,cp->c", term, partners[index]).sum(dtype=float)
            if factors[k] != 1:
                term *= factors[k]
            if k:
                total[index] += term

    over_batch(add_up, len(source))
    return torch.from_numpy(total), None if partner is None else torch.from_numpy(products.sum(0))
