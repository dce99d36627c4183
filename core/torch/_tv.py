"""The proximal map of total variation, differentiated through its constant segments."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor

from .._common.arrays import Array, shape_text
from .._common.errors import InputError, ParameterError
from .._common.parameters import Spec
from .._tv import chains
from .._tv.checks import not_negative
from ..pyx.tv.segment_means import pull_back
from ._bridge import array, first_order, like, over_batch, threads, untraced, working
from ._planes import flat_minimizer

_TOLERANCE = Spec(kind=float, minimum=1e-14, maximum=1)
_DEFAULT_TOLERANCES = {torch.float32: 1e-6, torch.float64: 1e-13}


@untraced
def tv1d(signal: Tensor, weight: float | Tensor, *, dim: int = -1) -> Tensor:
    """The exact minimiser x of ½ Σ (xᵢ − yᵢ)² + Σ wᵢ |xᵢ₊₁ − xᵢ|, for each chain y along `dim`.

    There are gradients for `signal` and `weight`.

    Parameters
    ----------
    signal : tensor
        A chain that holds NaN or infinity becomes NaN, and so does its gradient.
    weight : number or tensor
        0 or more. A tensor has one weight for each of the n - 1 edges, or is broadcast to
        ``signal.diff(dim=dim)``: for (N, C, n), (N, 1, 1) is one a sample and (C, 1) one a channel.

    Returns
    -------
    A tensor of the signal's shape, type and device.

    Examples
    --------
    >>> import torch
    >>> from proxvision.torch import tv1d
    >>> weight = torch.tensor(1.0, requires_grad=True)
    >>> fit = tv1d(torch.tensor([0.0, 1.0, 8.0, 9.0]), weight)
    >>> fit.tolist(), torch.autograd.grad(fit[0], weight)
    ([1.0, 1.0, 8.0, 8.0], (tensor(0.5000),))
    """
    samples, weights = working(signal, "signal"), _weights(weight)
    if not isinstance(dim, int) or not -samples.ndim <= dim < samples.ndim:
        raise ParameterError(f"the signal has {samples.ndim} axes, and so no dim {dim!r}")
    edges = list(samples.shape)
    edges[dim] = max(edges[dim] - 1, 0)
    if weights.ndim == 1:
        weights = weights.reshape(-1, *[1] * (samples.ndim - 1 - dim % samples.ndim))
    across = _aligned(weights, edges).movedim(dim, -1).unsqueeze(-2)
    rows = samples.movedim(dim, -1).unsqueeze(-2)
    fit = _prox(rows, _weights(0), across, _solve_chains)
    return like(fit.squeeze(-2).movedim(-1, dim), signal)


@untraced
def tv_prox(
    image: Tensor, weight: float | Tensor | tuple[Tensor, Tensor], *, tolerance: float | None = None
) -> Tensor:
    """The minimiser x of ½ Σ (xᵢ − yᵢ)² + Σ wᵢⱼ |xᵢ − xⱼ|, over 4-neighbours in each channel y.

    This is the model of ``denoise(config="paper")``. There are gradients for `image` and `weight`.
    They are exact for the result's constant regions, which are the minimiser's once the gap is
    small enough.

    Parameters
    ----------
    image : tensor, (N, C, H, W), (C, H, W) or (H, W)
        A channel that holds NaN or infinity becomes NaN, and so does its gradient.
    weight : number, tensor or pair of tensors
        0 or more. A tensor is broadcast to the image: (N, 1, 1, 1) is one a sample, (C, 1, 1) one a
        channel, and a pixel's weight is that of its edges to the next row and column. A pair is
        broadcast to ``image.diff(dim=-2)`` and ``image.diff(dim=-1)``.
    tolerance : number, optional
        Each sample is solved to this relative duality gap: by default 1e-6, or 1e-13 for float64.

    Returns
    -------
    A tensor of the image's shape, type and device.

    Examples
    --------
    >>> import torch
    >>> from proxvision.torch import tv_prox
    >>> tv_prox(torch.tensor([[0.0, 0.0, 1.0, 1.0]] * 2), 0.5)
    tensor([[0.2500, 0.2500, 0.7500, 0.7500],
            [0.2500, 0.2500, 0.7500, 0.7500]])
    """
    planes = working(image, "image")
    if not 2 <= planes.ndim <= 4:
        raise InputError(
            f"image must be (N, C, H, W), (C, H, W) or (H, W), not {shape_text(planes.shape)}"
        )
    tolerance = _DEFAULT_TOLERANCES[planes.dtype] if tolerance is None else tolerance
    tolerance = _TOLERANCE.check("tolerance", tolerance, option=False)
    *batch, height, width = planes.shape
    if isinstance(weight, tuple | list) and len(weight) == 2:
        down = _aligned(_weights(weight[0]), [*batch, max(height - 1, 0), width])
        across = _aligned(_weights(weight[1]), [*batch, height, max(width - 1, 0)])
    else:
        weights = _weights(weight)
        if weights.ndim == 1 and len(weights) > 1:
            raise InputError("weight has one axis; shape it (N, 1, 1, 1) or (C, 1, 1)")
        weights = _aligned(weights, list(planes.shape))
        down = weights[..., :-1, :] if weights.shape[-2] > 1 else weights
        across = weights[..., :-1] if weights.shape[-1] > 1 else weights
    solve = partial(_solve_images, channels=batch[-1] if batch else 1, tolerance=tolerance)
    return like(_prox(planes, down, across, solve), image)


def _weights(weight: Any) -> Tensor:
    if not isinstance(weight, Tensor):
        return torch.from_numpy(np.array(not_negative(weight, "weight"), np.float64))
    weights = working(weight, "weight").double()
    not_negative(weights, "weight")
    return weights


def _aligned(weights: Tensor, shape: list[int]) -> Tensor:
    """With as many axes as the `shape` to which they must broadcast."""
    own = [1] * (len(shape) - weights.ndim) + list(weights.shape)
    if len(own) > len(shape) or any(n not in (1, m) for n, m in zip(own, shape, strict=True)):
        raise InputError(
            f"weight is {shape_text(weights.shape)}, which does not broadcast to "
            f"{shape_text(tuple(shape))}"
        )
    return weights.reshape(own)


def _prox(planes: Tensor, down: Tensor, across: Tensor, solve: Callable[..., Array]) -> Tensor:
    """Hand `_Prox` its tensors with three axes."""
    batch, size = planes.shape[:-2], planes.shape[-2:]
    if math.prod(size) >= 1 << 31:
        raise InputError(f"a chain or a channel may have {(1 << 31) - 1:,} samples at most")

    def stacked(tensor: Tensor) -> Tensor:
        sides = tensor.shape[-2:] or (1, 1)
        return tensor.expand(*batch, *sides).reshape(math.prod(batch), *sides)

    return _Prox.apply(stacked(planes), stacked(down), stacked(across), solve).view(planes.shape)


def _solve_chains(rows: Array, down: Array, across: Array) -> Array:
    # One weight for all chains is far quicker than a copy for each.
    shared = across if across.strides[0] else across[:1]
    return chains.tv1d(rows, shared, threads=threads())


def _solve_images(
    planes: Array, down: Array, across: Array, channels: int, tolerance: float
) -> Array:
    solution = np.empty_like(planes)

    def solve(index: int, threads: int) -> None:
        own = slice(index * channels, (index + 1) * channels)
        solution[own] = flat_minimizer(planes[own], down[own], across[own], tolerance, threads)

    over_batch(solve, len(planes) // channels)
    return solution


class _Prox(torch.autograd.Function):
    """Planes, and the weights of their edges down and across, to the solution."""

    @staticmethod
    def forward(
        ctx: Any, planes: Tensor, down: Tensor, across: Tensor, solve: Callable[..., Array]
    ) -> Tensor:
        data = array(planes)
        ctx.broken = ~np.isfinite(data).all(axis=(1, 2), keepdims=True)
        if ctx.broken.any():
            data = np.where(ctx.broken, 0, data)
        weights = (each.numpy(force=True) for each in (down, across))
        values = solve(data, *weights) if data.size else data.copy()
        values[ctx.broken.ravel()] = np.nan
        solution = torch.from_numpy(values)
        ctx.save_for_backward(solution, down, across)
        return solution

    @staticmethod
    @first_order
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor | None, ...]:
        solution, *pair = ctx.saved_tensors
        values, incoming = array(solution), array(gradient)
        if ctx.broken.any():
            incoming = np.where(ctx.broken, np.nan, incoming)
        count, height, width = values.shape
        edges = (count, max(height - 1, 0), width), (count, height, max(width - 1, 0))

        def on_edges(tensors: list[Tensor], part: slice) -> list[Array]:
            views = zip(tensors, edges, strict=True)
            return [each.detach().expand(shape).numpy()[part] for each, shape in views]

        wanted = any(ctx.needs_input_grad[1:3])
        sums = [each.new_zeros(each.shape) for each in pair if wanted]
        means = np.empty_like(values)
        step = max(1, chains.GROUP_SAMPLES // max(height * width, 1))

        def pull(index: int, threads: int) -> None:
            part = slice(index * step, (index + 1) * step)
            weights, out = on_edges(pair, part), on_edges(sums, part) if wanted else None
            pull_back(values[part], incoming[part], weights, means[part], out)

        over_batch(pull, math.ceil(count / step) if values.size else 0)
        return torch.from_numpy(means), *(sums or [None, None]), None
