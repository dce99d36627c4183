"""The dense CRF as a loss and as a layer."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from .._common.arrays import Array, shape_text
from .._common.errors import InputError, warn
from .._common.parameters import Spec
from .._lattice.kernel import Kernel
from .._segment.inputs import colors
from .._segment.inputs.picture import Picture
from .._segment.parameters import MAX_CHANNELS, SegmentParameters
from ._bridge import array, constant, first_order, like, over_batch, threads, untraced, working
from ._gaussian import Gaussian, padded
from ._mean_field import MeanField

_SPECS = {
    **{name: replace(spec, auto=False) for name, spec in SegmentParameters.specs().items()},
    "weight": Spec(kind=float, minimum=0),
    "scale_factor": Spec(kind=float, minimum=1e-3, maximum=1),
    "reduction": Spec(kind=str, choices=("mean", "sum", "none")),
    "num_classes": Spec(kind=int, minimum=2),
    "iterations": Spec(kind=int, minimum=0),
}


class DenseCRFLoss(nn.Module):
    """The relaxed Potts energy of soft predictions, for training with few labels.

    For predictions p and a mask m, a sample's energy is

        weight · ½ Σ_ab m_a m_b K_ab Σ_i p_ai (1 − p_bi)

    where K is `segment`'s bilateral kernel, which links pixels that are near and alike in colour.
    There is a gradient for the predictions.

    Parameters
    ----------
    weight : number
    bilateral_std : number
        The kernel's reach, in pixels of the image.
    color_std : number
        Colours this close count as similar, on a 0-255 scale.
    scale_factor : number, at most 1
        Average the predictions, image and mask down by this factor first. The kernel keeps its
        reach, and the loss about its size.
    normalization : "symmetric" or "none"
        As for `Kernel`, among the pixels of the mask. With "symmetric", the mean loss is at most
        about half the weight, whatever the bandwidths.
    intensity_range : number, optional
        The span of the image's values that counts as 255 levels. By default it is found for each
        image, as by `segment`.
    reduction : "mean", "sum" or "none"
        The energy for each pixel of the mask, over the batch; the total; or each sample's mean.

    References
    ----------
    M. Tang, F. Perazzi, A. Djelouah, I. Ben Ayed, C. Schroers and Y. Boykov, "On Regularized Losses
    for Weakly-supervised CNN Segmentation", ECCV 2018.

    Examples
    --------
    >>> import torch
    >>> from proxvision.torch import DenseCRFLoss
    >>> image = (torch.arange(8) > 3).float().expand(1, 1, 8, 8)
    >>> along = torch.cat([image, 1 - image], dim=1)
    >>> [round(float(DenseCRFLoss()(each, image)), 2) for each in (along, along.mT)]
    [0.0, 0.25]
    """

    def __init__(
        self,
        weight: float = 1.0,
        *,
        bilateral_std: float = 80.0,
        color_std: float = 13.0,
        scale_factor: float = 1.0,
        normalization: str = "symmetric",
        intensity_range: float | None = None,
        reduction: str = "mean",
    ) -> None:
        super().__init__()
        self.weight = _checked("weight", weight)
        self.bilateral_std = _checked("bilateral_std", bilateral_std)
        self.color_std = _checked("color_std", color_std)
        self.scale_factor = _checked("scale_factor", scale_factor)
        self.normalization = _checked("normalization", normalization)
        self.intensity_range = _checked("intensity_range", intensity_range)
        self.reduction = _checked("reduction", reduction)

    @untraced
    def forward(self, predictions: Tensor, image: Tensor, mask: Tensor | None = None) -> Tensor:
        """The loss, in float32 or float64.

        Parameters
        ----------
        predictions : tensor, (N, C, H, W) or (N, C, D, H, W)
            Probabilities, as from ``logits.softmax(dim=1)``.
        image : tensor of the same size, with any number of channels
        mask : tensor, (N, H, W) or (N, 1, H, W), optional
            1 for the pixels that count and 0 for padding, or any weight between.
        """
        scores = working(predictions, "predictions")
        pixels = _pixels(image, scores, "predictions")
        count, _, *shape = scores.shape
        shares = torch.ones_like(scores[:, :1]) if mask is None else _shares(mask, scores)
        small = [max(1, round(side * self.scale_factor)) for side in shape]
        steps = tuple(side / cells for side, cells in zip(shape, small, strict=True))
        levels = np.array(over_batch(lambda n, _: _colors(pixels[n], self.intensity_range), count))
        if small != shape and count:
            levels = array(_shrunk(torch.from_numpy(levels).to(scores.dtype), shares, small))
            scores = _shrunk(scores, shares, small)
            # A cell stands for all of its pixels.
            shares = math.prod(steps) * _shrunk(shares, None, small)

        def build(index: int, threads: int) -> Gaussian:
            picture = Picture(levels[index], steps)
            features = picture.features(self.bilateral_std, self.color_std, threads)
            return Gaussian.build(Kernel(features, normalization="none"), threads)

        normalized = self.normalization == "symmetric"
        energies = _Potts.apply(scores.flatten(2), shares.flatten(1), build, normalized)
        sizes = shares.flatten(1).sum(dim=1)
        if self.reduction != "none":
            energies, sizes = energies.sum(), sizes.sum()
        if self.reduction != "sum":
            energies = energies / torch.where(sizes > 0, sizes, 1)
        return (self.weight * energies).to(predictions.device)


class _Potts(torch.autograd.Function):
    """Each sample's energy. One symmetric product gives it and its gradient."""

    @staticmethod
    def forward(
        ctx: Any,
        scores: Tensor,
        shares: Tensor,
        build: Callable[[int, int], Gaussian],
        normalized: bool,
    ) -> Tensor:
        values, masks = array(scores), array(shares)
        count, _, points = values.shape
        slopes = np.empty_like(values)

        def energy(index: int, threads: int) -> float:
            gaussian, own, factors = build(index, threads), values[index], masks[index]
            if normalized:
                degree = gaussian.product(padded(factors[None]), threads)[0, :points]
                factors = factors / np.sqrt(np.where(degree > 0, degree, 1))
            channels = padded(factors * np.vstack([np.ones_like(factors), 1 - own]))
            sums = gaussian.product(channels, threads, symmetric=True)[:, :points]
            sums *= factors
            degree, others = sums[0], sums[1:]
            np.subtract(others, degree / 2, out=slopes[index])
            return float(np.einsum("cp,cp->p", own, others).sum(dtype=np.float64)) / 2

        energies = over_batch(energy, count)
        if values.size and (values[0].min() < -0.5 or values[0].max() > 1.5):
            warn("the predictions are no probabilities; pass logits.softmax(dim=1), then the image")
        # `first_order` must know what the slopes depend on.
        ctx.save_for_backward(torch.from_numpy(slopes), scores)
        return scores.new_tensor(energies)

    @staticmethod
    @first_order
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor | None, ...]:
        return ctx.saved_tensors[0] * gradient[:, None, None], None, None, None


class MeanFieldCRF(nn.Module):
    """Unrolled mean field for a dense CRF with a spatial and a bilateral kernel.

    From z = logits, each iteration sets

        z = logits + (1 − μ) (spatial_weight · K_s + bilateral_weight · K_b) softmax(z)

    with the kernels of `segment`. There are gradients for the logits, both weights and the label
    compatibility μ. The defaults are the usual ones for pydensecrf.

    Parameters
    ----------
    num_classes : whole number, optional
        With it, μ is learned, starting from the Potts model. Without, it stays Potts.
    iterations : whole number
    spatial_std, bilateral_std : numbers
        The kernels' reach, in pixels.
    color_std : number
        Colours this close count as similar, on a 0-255 scale.
    spatial_weight, bilateral_weight : numbers
        Where the learned weights start.
    normalization : "symmetric" or "none"
        As for `Kernel`.
    intensity_range : number, optional
        The span of the image's values that counts as 255 levels. By default it is found for each
        image, as by `segment`.

    Attributes
    ----------
    spatial_weight, bilateral_weight : parameters, each a single number
    compatibility : parameter, (C, C), or None
        Entry (i, j) is what label i costs at a pixel that is linked to one with label j.

    References
    ----------
    P. Krähenbühl and V. Koltun, "Efficient Inference in Fully Connected CRFs with Gaussian Edge
    Potentials", 2011. S. Zheng et al., "Conditional Random Fields as Recurrent Neural Networks",
    ICCV 2015.

    Examples
    --------
    >>> import torch
    >>> from proxvision.torch import MeanFieldCRF
    >>> logits = torch.zeros(1, 2, 1, 5)
    >>> logits[0, 1, 0] = torch.tensor([2, 2, -1, 2, 2])
    >>> MeanFieldCRF(2)(logits, torch.zeros(1, 3, 1, 5)).argmax(dim=1)
    tensor([[[1, 1, 1, 1, 1]]])
    """

    spatial_weight: nn.Parameter
    bilateral_weight: nn.Parameter
    compatibility: nn.Parameter | None

    def __init__(
        self,
        num_classes: int | None = None,
        iterations: int = 5,
        *,
        spatial_std: float = 3.0,
        spatial_weight: float = 3.0,
        bilateral_std: float = 80.0,
        color_std: float = 13.0,
        bilateral_weight: float = 10.0,
        normalization: str = "symmetric",
        intensity_range: float | None = None,
    ) -> None:
        super().__init__()
        self.iterations = _checked("iterations", iterations)
        self.spatial_std = _checked("spatial_std", spatial_std)
        self.bilateral_std = _checked("bilateral_std", bilateral_std)
        self.color_std = _checked("color_std", color_std)
        self.normalization = _checked("normalization", normalization)
        self.intensity_range = _checked("intensity_range", intensity_range)
        self.spatial_weight = nn.Parameter(torch.tensor(_checked("spatial_weight", spatial_weight)))
        self.bilateral_weight = nn.Parameter(
            torch.tensor(_checked("bilateral_weight", bilateral_weight))
        )
        self.compatibility = None
        if num_classes is not None:
            self.compatibility = nn.Parameter(1 - torch.eye(_checked("num_classes", num_classes)))

    @untraced
    def forward(self, logits: Tensor, image: Tensor) -> Tensor:
        """The refined logits z, of the same shape, type and device. Their softmax is the marginals.

        Parameters
        ----------
        logits : tensor, (N, C, H, W) or (N, C, D, H, W)
        image : tensor of the same size, with any number of channels
        """
        scores = working(logits, "logits")
        pixels = _pixels(image, scores, "logits")
        count, classes, *shape = scores.shape
        if classes < 2 or (self.compatibility is not None and classes != len(self.compatibility)):
            wanted = "2 or more" if self.compatibility is None else len(self.compatibility)
            raise InputError(f"logits must have {wanted} classes on axis 1, not {classes}")

        def build(levels: Array, std: float, color_std: float | None, threads: int) -> Gaussian:
            features = Picture(levels, (1.0,) * len(shape)).features(std, color_std, threads)
            return Gaussian.build(Kernel(features, normalization=self.normalization), threads)

        def pair(index: int, threads: int) -> list[Gaussian]:
            levels = _colors(pixels[index], self.intensity_range)
            return [spatial, build(levels, self.bilateral_std, self.color_std, threads)]

        spatial = build(np.empty((0, *shape)), self.spatial_std, None, threads())
        gaussians = over_batch(pair, count)
        weights = torch.stack([self.spatial_weight.to(scores), self.bilateral_weight.to(scores)])
        affinity = None if self.compatibility is None else 1 - self.compatibility.to(scores)
        refined = MeanField.apply(
            scores.flatten(2),
            weights,
            affinity,
            gaussians,
            self.iterations,
            torch.is_grad_enabled(),
        )
        return like(refined.view(scores.shape), logits)


def _checked(name: str, value: object) -> Any:
    if value is None and name == "intensity_range":
        return None
    return _SPECS[name].check(name, value, option=False)


def _pixels(image: Tensor, scores: Tensor, name: str) -> Array:
    """The image that goes with those scores. Bytes stay bytes, whose range is known."""
    pixels = constant(image, "image")
    sizes = [(*each.shape[:1], *each.shape[2:]) for each in (pixels, scores)]
    if scores.ndim not in (4, 5) or sizes[0] != sizes[1] or 0 in scores.shape[1:] + image.shape[1:]:
        raise InputError(
            f"{name} and image must be (N, C, H, W) or (N, C, D, H, W), and differ only in C, not "
            f"{shape_text(scores.shape)} and {shape_text(image.shape)}"
        )
    return array(image if image.dtype == torch.uint8 else pixels)


def _colors(pixels: Array, span: float | None) -> Array:
    return colors.colors(pixels, span or colors.intensity_range(pixels), MAX_CHANNELS)


def _shares(mask: Tensor, scores: Tensor) -> Tensor:
    """The mask, as one channel."""
    shares, wanted = constant(mask, "mask").to(scores.dtype), scores[:, :1].shape
    if shares.shape not in (wanted, scores[:, 0].shape):
        raise InputError(f"mask must be {shape_text(wanted)}, not {shape_text(mask.shape)}")
    if not ((shares >= 0) & (shares <= 1)).all():
        raise InputError("mask must hold numbers from 0 to 1")
    return shares.reshape(wanted)


def _shrunk(channels: Tensor, shares: Tensor | None, shape: list[int]) -> Tensor:
    """The mean over each cell of a smaller grid, in which pixels count by their shares."""
    if shares is None or shares.min() == 1:
        return nn.functional.interpolate(channels, shape, mode="area")
    total = _shrunk(shares, None, shape)
    return _shrunk(channels * shares, None, shape) / torch.where(total > 0, total, 1)
