"""The public calls."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from .._common.arrays import Array, real_array, shape_text
from .._common.errors import InputError
from .._common.keywords import SegmentKeywords
from .._common.parameters import keywords_from
from .._common.result import Monitor, ProgressCallback
from .._crf.minimize import labeling_energy, minimize
from .._lattice.kernel import Kernel
from .auto.defaults import choose
from .inputs.layout import ChannelAxis
from .inputs.picture import Picture
from .inputs.reading import Inputs, read_inputs
from .inputs.unary_input import LabelMap, ScoreMap
from .model.costs import build_unary
from .model.footprint import require_room
from .model.kernels import build_kernels
from .parameters import SegmentParameters
from .result import SegmentResult


@keywords_from(SegmentParameters)
def segment(
    image: ArrayLike,
    unary: ArrayLike,
    *,
    config: str | os.PathLike[str] | None = None,
    channel_axis: ChannelAxis = "auto",
    kernels: Sequence[Kernel] = (),
    progress: ProgressCallback | None = None,
    **options: Unpack[SegmentKeywords],
) -> SegmentResult:
    """Refine rough scores or labels into a label map that follows the image's edges.

    Approximately minimises E(x) = Σ_a φ_a(x_a) + Σ_{a<b} K_ab [x_a ≠ x_b], where φ comes from the
    unary and K is a spatial plus a bilateral Gaussian kernel. What is not given is chosen from the
    inputs, and comes back in the result's ``parameters``.

    By default the work is done by colour and geodesic terms in φ, learned from the image, and then
    by mean field. A few steps of PROX-LP and of iterated conditional modes follow; they change few
    labels, and the former give the lower bound. The paper's algorithm is ``config="paper-msrc",
    solver="prox-lp", momentum=False``.

    Parameters
    ----------
    image : array
        Two or three spatial axes, and at most one of channels.
    unary : array
        Probabilities, logits or energies with the labels first or last; one sigmoid channel; or a
        mask, a label map or scribbles. It may be smaller than the image.
    config : str or path, optional
        A preset, a TOML file or an earlier run's JSON report. Keywords win over it.
    channel_axis : int, None or "auto"
        The image's axis of channels. With "auto", a last axis of up to 4 is channels, and
        otherwise the unary's shape decides.
    kernels : sequence of Kernel
        Further terms of K, such as one over depth, with features in the image's spatial shape.
    progress : callable, optional
        Called with a `Progress` after each step.

    Returns
    -------
    SegmentResult

    References
    ----------
    T. Ajanthan, A. Desmaison, R. Bunel, M. Salzmann, P. H. S. Torr and M. P. Kumar, "Efficient
    Linear Programming for Dense CRFs", CVPR 2017.

    Examples
    --------
    >>> import numpy as np, proxvision
    >>> image = np.zeros((64, 64), np.uint8)
    >>> image[:, 29:] = 200
    >>> rough = np.array([[0, 0, 0, 0, 7, 7, 7, 7]] * 8)
    >>> proxvision.segment(image, rough).labels[0, 27:31].tolist()
    [0, 0, 7, 7]
    """
    monitor = Monitor(progress)
    given = SegmentParameters.resolve(config, options)
    inputs = read_inputs(image, unary, given, channel_axis)
    chosen = choose(inputs.picture, inputs.unary, inputs.parameters)
    return solve(inputs.picture, inputs.unary, chosen, monitor, kernels)


@keywords_from(SegmentParameters)
def segment_energy(
    image: ArrayLike,
    unary: ArrayLike,
    labels: ArrayLike,
    *,
    exact: bool = False,
    config: str | os.PathLike[str] | None = None,
    channel_axis: ChannelAxis = "auto",
    kernels: Sequence[Kernel] = (),
    **options: Unpack[SegmentKeywords],
) -> float:
    """The energy of `labels` under the model that `segment` builds from the same arguments.

    That is Σ_a φ_a(x_a) + Σ_{a<b} K_ab [x_a ≠ x_b], and infinite if the unary forbids one of the
    labels. With `exact`, true Gaussians are summed over all pairs of pixels; that is slow, and not
    comparable with a result's lattice energy.

    References
    ----------
    T. Ajanthan, A. Desmaison, R. Bunel, M. Salzmann, P. H. S. Torr and M. P. Kumar, "Efficient
    Linear Programming for Dense CRFs", CVPR 2017.

    Examples
    --------
    >>> import numpy as np, proxvision
    >>> image, logits = np.zeros((8, 8)), np.random.default_rng(0).normal(size=(8, 8, 3))
    >>> found = proxvision.segment(image, logits)
    >>> found.energy < proxvision.segment_energy(image, logits, logits.argmax(axis=-1))
    True
    """
    given = SegmentParameters.resolve(config, options)
    inputs = read_inputs(image, unary, given, channel_axis)
    return energy_of(inputs, real_array(labels, "labels"), exact, kernels)


def solve(
    picture: Picture,
    unary: ScoreMap | LabelMap,
    chosen: SegmentParameters,
    monitor: Monitor,
    kernels: Sequence[Kernel] = (),
) -> SegmentResult:
    """Segment with parameters that `choose` has filled in."""
    require_room(picture, unary, chosen)
    monitor.stage("preparing the unary")
    costs, kept = build_unary(picture, unary, chosen)
    ids = unary.ids[kept]
    # The kernels get no name here, so that the solver can free their features.
    found = minimize(
        costs, build_kernels(picture, chosen, kernels), picture.shape, chosen, monitor, ids.tolist()
    )
    labels = found.labels
    if not np.array_equal(ids, np.arange(len(ids))):
        narrowest = np.result_type(*map(np.min_scalar_type, ids[[0, -1]]))
        labels = ids.astype(narrowest if narrowest.kind in "iu" else ids.dtype).take(labels)
    soft = replace(found._soft, labels=kept[found._soft.labels], label_count=len(unary.ids))
    reading = {
        "kind": unary.kind,
        "read_as": unary.description,
        "layout": unary.layout,
        "size": unary.grid,
        "resampled": unary.grid != picture.shape,
        "classes": unary.ids.tolist(),
    }
    return SegmentResult(
        **vars(replace(found, labels=labels, _soft=soft, seconds=monitor.seconds())),
        classes=unary.ids,
        palette=unary.palette,
        unary=reading,
    )


def energy_of(inputs: Inputs, labels: Array, exact: bool, kernels: Sequence[Kernel] = ()) -> float:
    picture, unary = inputs.picture, inputs.unary
    if labels.shape != picture.shape:
        raise InputError(
            f"the labels are {shape_text(labels.shape)} and the image {shape_text(picture.shape)}: "
            "the sizes must match"
        )
    present, positions = np.unique(labels, return_inverse=True)
    if unknown := present[~np.isin(present, unary.ids)].tolist():
        raise InputError(f"the labels include {unknown[0]}, which is not one of the unary's")
    wanted = np.searchsorted(unary.ids, present)
    chosen = choose(picture, unary, inputs.parameters)
    costs, kept = build_unary(picture, unary, chosen, wanted)
    indices = np.searchsorted(kept, wanted)[positions]
    kernels, ids = build_kernels(picture, chosen, kernels), unary.ids[kept].tolist()
    return labeling_energy(costs, kernels, picture.shape, indices, chosen, exact, ids)
