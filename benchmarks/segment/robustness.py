"""Other kinds of damage.

The truth of every fourth GrabCut image (Rother, Kolmogorov and Blake) is degraded in each way below
and refined with no options. IoU is in percent, the mean over the images, and the coarseness is the
median of what was chosen, in pixels. Smaller masks are enlarged bilinearly to be scored alone.
"""

import statistics
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from PIL import Image
from scipy import ndimage

import proxvision
from proxvision._image.resample import nearest, resample

from .._harness import Page
from .._segmentation import Array, Case, coarse, grabcut, object_iou


def _grown(mask: Array, pixels: int) -> Array:
    return ndimage.distance_transform_edt(mask == 0) <= pixels


def _noise(mask: Array) -> Array:
    return np.random.default_rng(0).normal(size=mask.shape)


def _at_corners(mask: Array) -> Array:
    """As nearest-neighbour resizing in PyTorch and OpenCV."""
    cells = [(side, round(side / 16)) for side in mask.shape]
    return mask[np.ix_(*(np.arange(count) * side // count for side, count in cells))]


def _halo(mask: Array) -> Array:
    depth = ndimage.distance_transform_edt(mask) - ndimage.distance_transform_edt(1 - mask)
    return ndimage.gaussian_filter(depth, 3) + 6


_MASKS: dict[str, Callable[[Array], Array]] = {
    "none": lambda mask: mask,
    "stride 4": lambda mask: coarse(mask, 4),
    "stride 8": lambda mask: coarse(mask, 8),
    "stride 32": lambda mask: coarse(mask, 32),
    "stride 16, enlarged in blocks": lambda mask: nearest(coarse(mask), mask.shape),
    "stride 16, enlarged bilinearly": lambda mask: resample(coarse(mask), mask.shape),
    "stride 16, at the cells' corners": _at_corners,
    "stride 16, as [::16, ::16]": lambda mask: mask[::16, ::16],
    "shifted 2 px down and right": lambda mask: ndimage.shift(mask, 2, order=0, mode="nearest"),
    "shifted 5 px down and right": lambda mask: ndimage.shift(mask, 5, order=0, mode="nearest"),
    "dilated by 3 px": lambda mask: _grown(mask, 3),
    "dilated by 7 px": lambda mask: _grown(mask, 7),
    "eroded by 5 px": lambda mask: ~_grown(mask == 0, 5),
    "10% of the pixels flipped": lambda mask: mask ^ (_noise(mask) > 1.28),
    "blobs flipped": lambda mask: mask ^ (ndimage.gaussian_filter(_noise(mask), 2) > 0.22),
    "logits of ±2 with noise of 2": lambda mask: 4.0 * mask - 2 + 2 * _noise(mask),
    "sure logits, dilated by 6 px": _halo,
}


def _tripled(case: Case) -> Case:
    height, width = (3 * side for side in case.truth.shape)
    image = Image.fromarray(case.image).resize((width, height), Image.Resampling.BICUBIC)
    return replace(case, image=np.array(image), truth=nearest(case.truth, (height, width)))


_IMAGES: dict[str, Callable[[Case], Case]] = {
    "stride 16": lambda case: case,
    "stride 16, image scaled by 3": _tripled,
    "stride 16, grey": lambda case: replace(case, image=case.image.mean(axis=-1)),
    "stride 16, 12 bits in 16": lambda case: replace(case, image=case.image * np.uint16(16)),
    "stride 16, an eighth of the contrast": lambda case: replace(case, image=case.image // 8 + 99),
}


def _row(name: str, cases: Sequence[Case]) -> list[str]:
    chosen = []

    def refined(case: Case) -> Array:
        result = proxvision.segment(case.image, case.unary)
        chosen.append(result.parameters["coarseness"])
        return result.labels

    def alone(case: Case) -> Array:
        return resample(case.unary, case.truth.shape) > (0 if case.unary.min() < 0 else 0.5)

    before, after = object_iou(cases, alone), object_iou(cases, refined)
    return [name, f"{before:.1f}", f"{after:.1f}", f"{statistics.median(chosen):.1f}"]


def run(page: Page) -> None:
    rows = [_row(name, list(grabcut(page.data, each))[1::4]) for name, each in _MASKS.items()]
    cases = list(grabcut(page.data))[1::4]
    rows += [_row(name, list(map(each, cases))) for name, each in _IMAGES.items()]
    page.table(["Damage", "Alone", "Refined", "Coarseness"], rows)
