"""The solvers that need only the plain filter: mean field, QP and DC_neg.

Each is a generator of iterates, and each iterate overwrites the one before.
"""

from collections.abc import Callable, Iterator

import numpy as np

from ..._lattice.layout import Channels, one_hot
from ...pyx.crf import channel_ops
from ..model import DenseCRF

Relaxation = Callable[[DenseCRF, Channels], Iterator[Channels]]


def mean_field(crf: DenseCRF, scores: Channels) -> Iterator[Channels]:
    """Krähenbühl and Koltun's parallel update, Q ← softmax(KQ - φ)."""
    while True:
        yield crf.softmax(crf.messages(scores, out=scores), out=scores)


def dc_neg(crf: DenseCRF, scores: Channels) -> Iterator[Channels]:
    """The concave-convex procedure on φ·y + ½ Σ_a K_aa |y_a|² - ½ yᵀKy.

    The last term is concave. With it linearised, each pixel's problem is a simplex projection.
    """
    own, masses = crf.pairwise.diagonal, crf.pairwise.masses
    steps = np.reciprocal(np.maximum(own if masses is None else own / masses**2, 1e-6))
    while True:
        yield crf.project(None, crf.messages(scores, out=scores), steps, out=scores)


def qp(crf: DenseCRF, scores: Channels) -> Iterator[Channels]:
    """Frank-Wolfe on φ·y + ½ yᵀ(D - K)y, where the diagonal D makes the quadratic convex."""
    matrix = crf.compatibility.matrix
    # With a label matrix, K acts through 1 - μ, whose largest eigenvalue D must cover.
    cover = 1 if matrix is None else np.abs(1 - matrix).sum(axis=1).max()
    diagonal = cover * crf.pairwise.degree(symmetric=True)

    def gradient_at(point: Channels) -> Channels:
        messages = crf.messages(point, crf.new_channels(), symmetric=True)
        return crf.costs + diagonal * point - messages

    gradient = gradient_at(scores)
    while True:
        vertex = one_hot(crf.rounded(-gradient), len(scores))
        far_gradient = gradient_at(vertex)
        # The objective is quadratic, so its slopes at the two ends give the exact step.
        slope, _ = channel_ops.line_sums(scores, vertex, gradient, None, crf.threads)
        far_slope, _ = channel_ops.line_sums(scores, vertex, far_gradient, None, crf.threads)
        step = 1.0 if far_slope <= 0 else max(-slope, 0) / max(far_slope - slope, 1e-30)
        channel_ops.blend(gradient, far_gradient, step, gradient, crf.threads)
        channel_ops.blend(scores, vertex, step, scores, crf.threads)
        yield scores


RELAXATIONS: dict[str, Relaxation] = {"mean-field": mean_field, "dc-neg": dc_neg, "qp": qp}
