"""The public calls."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import Any, Unpack

from numpy.typing import ArrayLike

from .._common.arrays import real_array
from .._common.errors import InputError, naming
from .._common.keywords import SegmentKeywords
from .._common.parameters import keywords_from
from .._common.result import Monitor, ProgressCallback
from .._lattice.kernel import Kernel
from .auto.defaults import choose
from .inputs.layout import ChannelAxis
from .inputs.reading import Inputs, read_inputs
from .losses import warn_of_losses
from .masks import solve_masks
from .parameters import SegmentParameters
from .result import SegmentResult
from .solving import energy_of, solve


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

    By default the work is done by terms in φ that are learned from the image, as far as the unary's
    quality calls for, and then by mean field. A few steps of PROX-LP and of iterated conditional
    modes follow; they change few labels, and the former give the lower bound. The paper's algorithm
    is ``config="paper-msrc", solver="prox-lp", momentum=False``.

    Parameters
    ----------
    image : array
        Two or three spatial axes, and at most one of channels.
    unary : array
        Probabilities, logits or energies with the labels first or last; sigmoids, masks or
        similarities, one or a stack; or a label map, an instance map or scribbles. It may be
        smaller than the image, or padded. PyTorch tensors are taken as they are.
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
    return refine(read_inputs(image, unary, given, channel_axis), monitor, kernels)


@keywords_from(SegmentParameters)
def segment_batch(
    images: Any,
    unaries: Any,
    *,
    config: str | os.PathLike[str] | None = None,
    channel_axis: ChannelAxis = "auto",
    progress: ProgressCallback | None = None,
    **options: Unpack[SegmentKeywords],
) -> list[SegmentResult]:
    """`segment` for each image of a batch, with automatic values of its own.

    Parameters
    ----------
    images, unaries : arrays, tensors or lists of them
        The first axis is the batch, as in (B, 3, H, W) and (B, L, h, w). Lists may mix sizes.
    config, channel_axis
        As for `segment`. Axes count within one image.
    progress : callable, optional
        Called with a `Progress` after each image.

    Returns
    -------
    list of SegmentResult

    References
    ----------
    T. Ajanthan, A. Desmaison, R. Bunel, M. Salzmann, P. H. S. Torr and M. P. Kumar, "Efficient
    Linear Programming for Dense CRFs", CVPR 2017.

    Examples
    --------
    >>> import numpy as np, proxvision
    >>> images = np.zeros((2, 3, 64, 64), np.uint8)
    >>> images[0, ..., 29:] = images[1, ..., 30:] = 200
    >>> rough = np.array([[[0, 0, 0, 0, 7, 7, 7, 7]] * 8] * 2)
    >>> [each.labels[0, 28:31].tolist() for each in proxvision.segment_batch(images, rough)]
    [[0, 7, 7], [0, 0, 7]]
    """
    given = SegmentParameters.resolve(config, options)
    try:
        counts = len(images), len(unaries)
    except TypeError:
        raise InputError("images and unaries must be arrays or lists, the batch first") from None
    if counts[0] != counts[1]:
        raise InputError("there are {} images and {} unaries; the batch goes first".format(*counts))
    monitor, results = Monitor(progress), []
    monitor.stage("images", counts[0])
    for index, (image, unary) in enumerate(zip(images, unaries, strict=True)):
        with naming(f"image {index} of the batch"):
            results.append(refine(read_inputs(image, unary, given, channel_axis), Monitor()))
        monitor.step()
    return results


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


def refine(inputs: Inputs, monitor: Monitor, kernels: Sequence[Kernel] = ()) -> SegmentResult:
    """Choose what is open, solve, and warn of what that has removed."""
    picture, unary = inputs.picture, inputs.unary
    chosen = choose(picture, unary, inputs.parameters, mergeable=not kernels)
    if chosen.task == "multi-label":
        return solve_masks(inputs, chosen, monitor, kernels)
    result = solve(picture, unary, chosen, monitor, kernels)
    if chosen.task == "semantic":
        warn_of_losses(picture, unary, chosen.unary_alignment, result.labels)
    return result
