"""Instances.

Maps with an id for each nucleus, refined with no options. The smaller ones are made from the truth
by nearest neighbour, a stand-in for a network's output. IoU is in percent, the mean over the
nuclei. The input is scored enlarged in blocks, and with each id's mask enlarged linearly. An id is
*split* if it ends in more pieces than it came in. There is one image of each kind, so our constants
were chosen on these.

Data: the 2018 Data Science Bowl, by Caicedo et al.; the synthetic volume by Schmidt and Weigert.
"""

import time
from pathlib import Path

import numpy as np
from skimage.measure import label

import proxvision
from proxvision._files import read_image, read_scores
from proxvision._image.resample import nearest, resample

from .._harness import Page, in_fresh_process
from .._segmentation import Array


def _read(data: Path, name: str) -> tuple[Array, Array]:
    folder = data / "segment" / "cells"
    truth = read_scores(folder / f"{name}-truth.tif").values
    return read_image(folder / f"{name}.tif").pixels, truth


def _iou(found: Array, truth: Array) -> str:
    ids, count = np.unique(truth)[1:], int(truth.max()) + 1
    shared, ours, theirs = (
        np.bincount(each.ravel(), minlength=count)[ids]
        for each in (truth[found == truth], found, truth)
    )
    return f"{100 * np.mean(shared / (ours + theirs - shared)):.1f}"


def _pieces(ids: Array, count: int) -> Array:
    _, firsts = np.unique(label(ids), return_index=True)
    return np.bincount(ids.ravel()[firsts], minlength=count)[1:]


def _harm(found: Array, given: Array) -> list[int]:
    before, after = (_pieces(each, int(given.max()) + 1) for each in (given, found))
    return [np.count_nonzero(before[after == 0]), np.count_nonzero(after > before)]


def _repeated(data: Path, times: int, stride: int) -> tuple[list[object], float]:
    image, truth = (each[::2, ::2] for each in _read(data, "nuclei"))
    rough = truth[stride // 2 :: stride, stride // 2 :: stride].astype(np.int32)
    offsets = np.arange(times**2, dtype=np.int32).reshape(times, times) * (int(truth.max()) + 1)
    rough = np.block([[np.where(rough, rough + each, 0) for each in row] for row in offsets])
    image = np.tile(image, (times, times))
    start = time.perf_counter()
    found = proxvision.segment(image, rough).labels
    seconds = time.perf_counter() - start
    count, megapixels = len(np.unique(rough)) - 1, image.size / 1e6
    row = [f"{count:,}", f"{megapixels:.1f}", stride, *_harm(found, rough), f"{seconds:.1f}"]
    return [*row, f"{seconds / megapixels:.2f}"], megapixels


def run(page: Page) -> None:
    rows = []
    for name in ("nuclei", "volume"):
        image, truth = _read(page.data, name)
        for stride in (1, 2, 4):
            rough = nearest(truth, tuple(round(side / stride) for side in truth.shape))
            ids = np.unique(rough)
            linear = ids[np.argmax([resample(rough == each, truth.shape) for each in ids], axis=0)]
            found = proxvision.segment(image, rough).labels
            ious = [_iou(each, truth) for each in (nearest(rough, truth.shape), linear, found)]
            rows.append([f"{name} ({len(ids) - 1})", stride, *ious, *_harm(found, rough)])
    page.table(["Image", "Stride", "In blocks", "Linear", "proxvision", "Lost", "Split"], rows)

    page.text(
        "## Many cells\n\nThe nuclei at half the size, repeated side by side with new ids. Memory\n"
        "is the peak of the whole process."
    )
    rows = []
    for stride in (1, 2):
        for times in (2, 6, 20):
            (row, megapixels), peak = in_fresh_process(_repeated, page.data, times, stride)
            rows.append([*row, f"{peak:,.0f}", f"{peak / megapixels:.0f}"])
    costs = ["Seconds", "a megapixel", "MiB", "a megapixel"]
    page.table(["Cells", "Megapixels", "Stride", "Lost", "Split", *costs], rows)
