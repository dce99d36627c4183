"""Scribbles.

`proxvision.segment(image, marks, unary_kind="scribbles")` on the GrabCut images (Rother, Kolmogorov
and Blake), with the sparse scribbles of Gulshan et al. and the detailed ones of Andrade and
Carrera. IoU is in percent, the mean over the images. OpenCV's `grabCut` runs 5 iterations, with
unmarked pixels as probable background; as it is slow, it is run on every fifth image.
"""

import time
from collections.abc import Callable, Sequence

import cv2
import numpy as np

from .._harness import Page
from .._segmentation import Array, Case, object_iou, scribbles
from .._segmentation_peers import ours


def _ours(case: Case) -> Array:
    return ours(case, unary_kind="scribbles") == 1


def _grab_cut(case: Case) -> Array:
    mask = np.array([cv2.GC_PR_BGD, cv2.GC_FGD, cv2.GC_BGD], np.uint8)[case.unary]
    cv2.setRNGSeed(0)
    cv2.grabCut(case.image, mask, None, None, None, 5, cv2.GC_INIT_WITH_MASK)
    return np.isin(mask, (cv2.GC_FGD, cv2.GC_PR_FGD))


def _timed(cases: Sequence[Case], method: Callable[[Case], Array]) -> tuple[float, float]:
    start = time.perf_counter()
    return object_iou(cases, method), time.perf_counter() - start


def run(page: Page) -> None:
    rows = []
    for style in ("sparse", "detailed"):
        cases = list(scribbles(page.data, style))
        (our_iou, our_time), (peer_iou, peer_time) = (
            _timed(cases[::5], method) for method in (_ours, _grab_cut)
        )
        figures = [object_iou(cases, _ours), our_iou, peer_iou]
        rows.append([style, *(f"{each:.1f}" for each in figures), f"{our_time / peer_time:.2f}"])
    header = ["Scribbles", "proxvision, all", "proxvision, a fifth", "grabCut, that fifth"]
    page.table([*header, "Time / grabCut's"], rows)
