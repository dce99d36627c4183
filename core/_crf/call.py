"""The dense CRF over kernels of the user's own."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from .._common.arrays import real_array, shape_text
from .._common.errors import InputError
from .._common.keywords import DenseCRFKeywords
from .._common.parameters import keywords_from
from .._common.result import Monitor, ProgressCallback
from .._lattice.kernel import Kernel
from .minimize import labeling_energy, minimize
from .parameters import DenseCRFParameters
from .result import CRFResult
from .unary import Unary


@keywords_from(DenseCRFParameters)
def dense_crf(
    unary: ArrayLike,
    kernels: Iterable[Kernel],
    *,
    progress: ProgressCallback | None = None,
    **options: Unpack[DenseCRFKeywords],
) -> CRFResult:
    """Label pixels or points under any number of Gaussian kernels over any features.

    Approximately minimises E(x) = Σ_a φ_a(x_a) + Σ_{a<b} K_ab [x_a ≠ x_b], where K is the sum of
    the `kernels`, with the solvers of `segment`: by default mean field, then a few steps of PROX-LP
    and of iterated conditional modes. Unlike `segment`, it takes the model as it is given.

    Parameters
    ----------
    unary : array, shape (..., labels)
    kernels : iterable of Kernel
        Their features have shape (..., d), over the same pixels or points.
    progress : callable, optional
        Called with a `Progress` after each step.

    Returns
    -------
    CRFResult

    References
    ----------
    T. Ajanthan, A. Desmaison, R. Bunel, M. Salzmann, P. H. S. Torr and M. P. Kumar, "Efficient
    Linear Programming for Dense CRFs", CVPR 2017.

    Examples
    --------
    >>> import numpy as np, proxvision
    >>> points = np.array([[0.0], [0.1], [0.2], [9.0], [9.1]])
    >>> costs = np.array([[0, 1], [0.2, 0], [0, 1], [1, 0], [1, 0]])
    >>> proxvision.dense_crf(costs, [proxvision.Kernel(points, weight=2)]).labels.tolist()
    [0, 0, 0, 1, 1]
    """
    monitor = Monitor(progress)
    parameters = DenseCRFParameters.resolve(None, options)
    return minimize(*_model(unary, kernels, parameters), parameters, monitor)


@keywords_from(DenseCRFParameters)
def dense_crf_energy(
    unary: ArrayLike,
    kernels: Iterable[Kernel],
    labels: ArrayLike,
    *,
    exact: bool = False,
    **options: Unpack[DenseCRFKeywords],
) -> float:
    """The energy of `labels` under the model of `dense_crf`, whose keywords it takes.

    That is Σ_a φ_a(x_a) + Σ_{a<b} K_ab [x_a ≠ x_b]. With `exact`, true Gaussians are summed over
    all pairs; that is slow, and not comparable with a result's lattice energy.

    References
    ----------
    T. Ajanthan, A. Desmaison, R. Bunel, M. Salzmann, P. H. S. Torr and M. P. Kumar, "Efficient
    Linear Programming for Dense CRFs", CVPR 2017.

    Examples
    --------
    Two points at one place, with different labels:

    >>> import proxvision
    >>> kernel = proxvision.Kernel([[0.0], [0.0]], weight=3, normalization="none")
    >>> proxvision.dense_crf_energy([[1, 0], [0, 1]], [kernel], [0, 1], exact=True)
    5.0
    """
    parameters = DenseCRFParameters.resolve(None, options)
    scores, terms, shape = _model(unary, kernels, parameters)
    labels = real_array(labels, "labels")
    if labels.shape != shape or not np.isin(labels, range(scores.label_count)).all():
        raise InputError(
            f"labels must be {shape_text(shape)} whole numbers from 0 to {scores.label_count - 1}"
        )
    return labeling_energy(scores, terms, shape, labels, parameters, exact)


def _model(
    unary: ArrayLike, kernels: Iterable[Kernel], parameters: DenseCRFParameters
) -> tuple[Unary, list[Kernel], tuple[int, ...]]:
    scores = real_array(unary, "unary")
    if scores.ndim < 2 or scores.size == 0:
        raise InputError(
            f"unary must have shape (pixels..., labels), not {shape_text(scores.shape)}"
        )
    if parameters.unary_kind == "probabilities" and (scores.min() < 0 or scores.max() > 1.001):
        raise InputError('probabilities must be from 0 to 1; is unary_kind "logits"?')
    terms: list[Kernel] = [kernels] if isinstance(kernels, Kernel) else list(kernels)
    if not all(isinstance(term, Kernel) for term in terms):
        raise InputError("kernels must be a list of proxvision.Kernel")
    with np.errstate(over="ignore"):
        rows = scores.reshape(-1, scores.shape[-1]).astype(np.float32, copy=False)
    return Unary(rows, parameters.unary_kind), terms, scores.shape[:-1]
