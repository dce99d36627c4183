"""Between tensors and our kernels: types, devices, threads, and gradients that are not given."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

import numpy as np
import torch
from torch import Tensor

from .._common.arrays import Array
from .._common.errors import InputError
from .._common.threads import thread_count
from ..pyx.threads.pool import parallel_map

_Result = TypeVar("_Result")
_Function = TypeVar("_Function", bound=Callable[..., Any])
_Backward = Callable[[Any, Tensor], tuple[Tensor | None, ...]]


def untraced(function: _Function) -> _Function:
    """`torch.compile` must call it as it is, and not rewrite our NumPy as operations on tensors."""
    return torch.compiler.disable(function)


def working(tensor: Tensor, name: str) -> Tensor:
    """On the CPU, in float32 unless it is float64. Autograd takes the gradient back."""
    if not isinstance(tensor, Tensor):
        raise InputError(f"{name} must be a tensor, not {type(tensor).__name__}")
    if tensor.is_complex() or tensor.is_meta or tensor.layout != torch.strided:
        raise InputError(f"{name} must be a dense tensor that holds real numbers")
    return tensor.to("cpu", torch.float64 if tensor.dtype == torch.float64 else torch.float32)


def like(result: Tensor, given: Tensor) -> Tensor:
    """On the device of `given`, and in its type unless that is an integer."""
    return result.to(given.device, given.dtype if given.is_floating_point() else result.dtype)


def array(tensor: Tensor) -> Array:
    """In C order. It may share the tensor's memory."""
    return tensor.detach().contiguous().numpy(force=True)


def constant(tensor: Tensor, name: str) -> Tensor:
    """`working`, for an argument that gets no gradient."""
    result = working(tensor, name)
    if tensor.requires_grad and torch.is_grad_enabled():
        raise NotImplementedError(
            f"there is no gradient for {name}, but it requires one; pass {name}.detach(), "
            "or check the order of the arguments"
        )
    return result


def threads() -> int:
    """PyTorch's own count, which is 1 in the workers of a data loader."""
    return min(torch.get_num_threads(), thread_count())


def over_batch(function: Callable[[int, int], _Result], count: int) -> list[_Result]:
    """``function(index, threads)`` for each item. Items share the threads, or else have several."""
    total = threads()
    inner = max(1, total // max(count, 1))
    # As in PyTorch, NaN and infinity pass without a word: a gradient scaler looks for them.
    with np.errstate(all="ignore"):
        return parallel_map(function, range(count), [inner] * count, threads=total)


class _LastDerivative(torch.autograd.Function):
    """A gradient that is tied to all that it depends on, and cannot be differentiated."""

    @staticmethod
    def forward(ctx: Any, gradient: Tensor, *sources: Tensor) -> Tensor:
        return gradient.clone()

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> None:
        raise NotImplementedError("proxvision.torch gives no second derivatives (double backward)")


def first_order(backward: _Backward) -> _Backward:
    """Make a second derivative an error.

    PyTorch's `once_differentiable` looks only at the incoming gradient, so that the second
    derivative of a loss would silently be left out.
    """

    @wraps(backward)
    def guarded(ctx: Any, incoming: Tensor) -> tuple[Tensor | None, ...]:
        with torch.no_grad():
            gradients = backward(ctx, incoming)
        if not torch.is_grad_enabled():
            return gradients
        sources = incoming, *ctx.saved_tensors
        return tuple(
            None if each is None else _LastDerivative.apply(each, *sources) for each in gradients
        )

    return guarded
