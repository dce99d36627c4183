"""Inputs and the peer for the dense-CRF solvers' benchmarks."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from proxvision._files import read_image, read_scores
from proxvision._segment.parameters import SegmentParameters

Array = NDArray[Any]
PRESET = "paper-msrc"


def msrc(data: Path, name: str = "2_14_s") -> tuple[Array, Array]:
    """An MSRC image and its 21 scores a pixel."""
    folder = data / "segment" / "msrc"
    scores = read_scores(folder / "unaries" / f"{name}.c_unary").values
    return read_image(folder / "images" / f"{name}.bmp").pixels, scores


def resized(image: Array, scores: Array, width: int, height: int) -> tuple[Array, Array]:
    """The image by bicubic interpolation, and the scores by nearest neighbour."""
    rows = (np.arange(height) + 0.5) * len(scores) // height
    columns = (np.arange(width) + 0.5) * scores.shape[1] // width
    larger = Image.fromarray(image).resize((width, height), Image.Resampling.BICUBIC)
    return np.array(larger), scores[rows.astype(int)[:, None], columns.astype(int)]


def peer_call(image: Array, logits: Array) -> Any:
    """The unit P: pydensecrf builds both kernels and runs 5 iterations, on its own layout."""
    from pydensecrf.densecrf import DenseCRF2D

    model = SegmentParameters.in_config(PRESET)
    height, width, labels = logits.shape
    energies = np.ascontiguousarray(-logits.reshape(-1, labels).T)
    colors = np.array(image, order="C")

    def call() -> None:
        crf = DenseCRF2D(width, height, labels)
        crf.setUnaryEnergy(energies)
        crf.addPairwiseGaussian(model["spatial_std"], model["spatial_weight"])
        crf.addPairwiseBilateral(
            model["bilateral_std"], model["color_std"], colors, model["bilateral_weight"]
        )
        crf.inference(5)

    return call
