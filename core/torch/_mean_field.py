"""The iterations of mean field and their adjoint, a sample at a time.

Written with PyTorch's operations they are far slower: each passes over the whole batch, and
leaves threads spinning on the cores that the next filter needs.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from .._common.arrays import Array
from .._lattice.layout import TILE, padded_size
from ._bridge import array, first_order, over_batch
from ._gaussian import Gaussian, padded

# Smaller exponents would lead to denormal numbers, which are slow.
_LEAST_EXPONENT = -50


class MeanField(torch.autograd.Function):
    """z ← logits + affinity Σ_k weights[k] K_k softmax(z), for logits of (N, C, points)."""

    @staticmethod
    def forward(
        ctx: Any,
        logits: Tensor,
        weights: Tensor,
        affinity: Tensor | None,
        gaussians: Sequence[Sequence[Gaussian]],
        iterations: int,
        training: bool,
    ) -> Tensor:
        unaries, factors = array(logits), array(weights)
        matrix = None if affinity is None else array(affinity)
        count, classes, points = unaries.shape
        kept = iterations if training else 1
        beliefs = np.empty((count, kept, classes, padded_size(points)), unaries.dtype)
        result = np.empty_like(unaries)

        def iterate(index: int, threads: int) -> None:
            refined = unary = padded(unaries[index])
            for step in range(iterations):
                belief = _softmax(refined, beliefs[index, step % kept])
                terms = [each.product(belief, threads) for each in gaussians[index]]
                refined = _mixed(matrix, _weighted_sum(factors, terms))
                refined += unary
            result[index] = refined[:, :points]

        over_batch(iterate, count)
        ctx.gaussians = gaussians
        ctx.save_for_backward(torch.from_numpy(beliefs), weights, affinity, logits)
        return torch.from_numpy(result)

    @staticmethod
    @first_order
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor | None, ...]:
        stored, weights, affinity, _ = ctx.saved_tensors
        beliefs, factors, incoming = array(stored), array(weights), array(gradient)
        matrix = None if affinity is None else array(affinity)
        count, classes, points = incoming.shape
        result = np.empty_like(incoming)
        # For each kernel, the gradient for its weight times the affinity.
        pairings = np.zeros((count, len(factors), classes, classes))

        def retrace(index: int, threads: int) -> None:
            total = slopes = padded(incoming[index])
            for belief in beliefs[index, ::-1]:
                terms = [each.transposed.product(slopes, threads) for each in ctx.gaussians[index]]
                if any(ctx.needs_input_grad[1:3]):
                    pairings[index] += [_pairing(term, belief) for term in terms]
                slopes = _mixed(None if matrix is None else matrix.T, _weighted_sum(factors, terms))
                slopes -= np.einsum("cp,cp->p", slopes, belief)
                slopes *= belief
                total += slopes
            result[index] = total[:, :points]

        over_batch(retrace, count)
        pairing = pairings.sum(axis=0)
        for_weights = np.einsum("kij,ij->k", pairing, np.eye(classes) if matrix is None else matrix)
        for_affinity = np.einsum("kij,k->ij", pairing, factors)
        gradients = map(torch.from_numpy, (result, for_weights, for_affinity))
        pairs = zip(gradients, ctx.needs_input_grad, strict=False)
        return *(each if needed else None for each, needed in pairs), None, None, None


def _softmax(logits: Array, out: Array) -> Array:
    np.subtract(logits, logits.max(axis=0), out=out)
    np.exp(out.clip(_LEAST_EXPONENT, 0, out=out), out=out)
    return np.multiply(out, 1 / out.sum(axis=0), out=out)


def _weighted_sum(factors: Array, terms: list[Array]) -> Array:
    """The terms are overwritten."""
    for factor, term in zip(factors, terms, strict=True):
        term *= factor
    for term in terms[1:]:
        terms[0] += term
    return terms[0]


def _tiles(channels: Array) -> Array:
    """(tiles, C, TILE). BLAS starts no threads of its own for products this small."""
    return channels.reshape(len(channels), -1, TILE).swapaxes(0, 1)


def _pairing(first: Array, second: Array) -> Array:
    """first @ second.T"""
    return (_tiles(first) @ _tiles(second).swapaxes(1, 2)).sum(axis=0)


def _mixed(matrix: Array | None, channels: Array) -> Array:
    if matrix is None:
        return channels
    out = np.empty_like(channels)
    np.matmul(matrix, _tiles(channels), out=_tiles(out))
    return out
