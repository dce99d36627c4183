"""The call behind ``tvdp signal``."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from .._common.errors import InputError, ParameterError
from .._common.keywords import SignalKeywords
from .._common.parameters import keywords_from
from .._common.result import Monitor, ProgressCallback, Result
from .automatic import chosen, with_profile
from .checks import Floats, Indices, finite
from .forest import Forest
from .parameters import SignalParameters
from .signal_model import SignalModel


@dataclass(frozen=True, kw_only=True, eq=False)
class SignalResult(Result):
    """What `fit_signal` returns. The fit is exact, so `lower_bound` is `energy`.

    Attributes
    ----------
    fit : float64 array
        A value for each sample.
    segments : integer array
        For each sample, the index of its segment's first one; on a tree, that nearest the root.
    parameters, energy, lower_bound, iterations, converged, history, seconds
        As in the report, which `report()` returns.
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
    **options: Unpack[SignalKeywords],
) -> SignalResult:
    """Fit a piecewise-constant function to one signal, choosing the weight unless it is given.

    With samples y, the fit x minimises exactly, over all pairs i, j of neighbours,

    - ``l2``: ½ Σ (xᵢ − yᵢ)² + weight · Σ |xᵢ − xⱼ|
    - ``l1``: Σ |xᵢ − yᵢ| + weight · Σ |xᵢ − xⱼ|
    - ``truncated``: ½ Σ (xᵢ − yᵢ)² + weight · Σ min(|xᵢ − xⱼ|, truncation)

    The automatic values allow for noise that is correlated, counted or rounded. Where its size
    changes along a chain, the terms are those of the samples divided by `noise_profile`.

    Parameters
    ----------
    signal : (n,) array
        NaN is a missing sample, and is filled.
    parents : (n,) array, optional
        The parent of each sample on a forest; -1 at a root. A tree without any sample stays NaN.
    config : str or path, optional
        A preset, a TOML file or an earlier run's JSON report. Keywords win over it.
    progress : callable, optional
        Called with a `Progress` after each step.

    Returns
    -------
    SignalResult

    References
    ----------
    V. Kolmogorov, T. Pock and M. Rolínek, "Total variation on a tree", 2016, sections 3 and 4.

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
    used = chosen(model, given, monitor)
    model, weight, truncation = (
        with_profile(model, used.noise_profile),
        used.weight,
        used.truncation,
    )
    assert weight is not None

    monitor.stage("fitting", 1)
    fit = model.solve(weight, truncation)
    energy = model.energy(fit, weight, truncation)
    monitor.step(energy)
    segments = model.segments(fit)
    fit[model.unknown()] = np.nan
    return SignalResult(
        fit=fit,
        segments=segments,
        parameters=used.as_dict(),
        energy=energy,
        lower_bound=energy,
        iterations=1,
        converged=True,
        history=tuple(monitor.history),
        seconds=monitor.seconds(),
    )
