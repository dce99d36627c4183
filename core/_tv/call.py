"""The call behind ``tvdp signal``."""

import os
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._common.errors import InputError, ParameterError
from .._common.parameters import keywords_from
from .._common.result import Monitor, ProgressCallback, Result
from .automatic import chosen
from .checks import Floats, Indices, finite
from .forest import Forest
from .parameters import SignalParameters
from .signal_model import SignalModel


@dataclass(frozen=True, kw_only=True, eq=False)
class SignalResult(Result):
    """`fit` has a value for each sample, and `segments` the index of its segment's first sample.

    On a tree, that is the one nearest the root. The fit is exact, so `lower_bound` is `energy`.
    """

    fit: Floats = field(repr=False)
    segments: Indices = field(repr=False)


@keywords_from(SignalParameters)
def fit_signal(
    signal: ArrayLike,
    parents: ArrayLike | None = None,
    *,
    config: str | os.PathLike[str] | None = None,
    progress: ProgressCallback | None = None,
    **options: Any,
) -> SignalResult:
    """Fit a piecewise-constant function to one signal, choosing the weight unless it is given.

    The models are those of `tv1d`. NaN is a missing sample, and is filled. With `parents` (-1 at
    a root), the samples lie on a forest; a tree without any sample stays NaN.

    Examples
    --------
    >>> from proxvision import fit_signal
    >>> result = fit_signal([1, 1, 9, 1, 1, 5, 5, 5], model="l1", weight=0.8)
    >>> result.fit, result.segments
    (array([1., 1., 1., 1., 1., 5., 5., 5.]), array([0, 0, 0, 0, 0, 5, 5, 5]))
    """
    monitor = Monitor(progress)
    given = SignalParameters.resolve(config, options)
    if given.truncation is not None and given.model != "truncated":
        raise ParameterError("truncation (--truncation) applies only to the truncated model")
    samples = finite(signal, "signal", missing=True)
    if samples.ndim != 1 or not samples.size:
        raise InputError(
            f"signal must be one row of samples, not shape {samples.shape}; tv1d takes many"
        )
    forest = None if parents is None else Forest.checked(parents, len(samples))
    model = SignalModel(samples, forest, given.model, given.max_breakpoints)
    weight, truncation = chosen(model, given.weight, given.truncation, monitor)

    monitor.stage("fitting", 1)
    fit = model.solve(weight, truncation)
    energy = model.energy(fit, weight, truncation)
    monitor.step(energy)
    segments = model.segments(fit)
    fit[model.unknown()] = np.nan
    return SignalResult(
        fit=fit,
        segments=segments,
        parameters=replace(given, weight=weight, truncation=truncation).as_dict(),
        energy=energy,
        lower_bound=energy,
        iterations=1,
        converged=True,
        history=tuple(monitor.history),
        seconds=monitor.seconds(),
    )
