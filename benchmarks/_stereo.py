"""The stereo scenes, and OpenCV's SGBM at its best."""

import re
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean

import cv2
import numpy as np

from proxvision._files import read_disparity, read_image
from proxvision._stereo.scores import disparity_scores
from proxvision.pyx.stereo.disparity_filters import fill_from_background

PRESETS = ("fast", "default", "accurate")
SGBM_MODES = {"SGBM 3WAY": cv2.STEREO_SGBM_MODE_SGBM_3WAY, "SGBM HH": cv2.STEREO_SGBM_MODE_HH}
# Values of preFilterCap: the one that OpenCV's default amounts to, and the usual other one.
_CAPS = (15, 63)
# The scenes on which the constants of plane fusion and of rectifying from matches were chosen.
CHOSEN_ON = {"ArtL", "Motorcycle", "Playtable", "Shelves", "Art", "Flowerpots", "Monopoly"}
CHOSEN_ON |= {"000001_10", "000017_10", "000033_10"}


@dataclass(frozen=True)
class Scene:
    """`whole_truth` is NaN where it is unknown, and `truth` also where it is occluded.

    `labels` disparities from zero cover it.
    """

    name: str
    left: np.ndarray
    right: np.ndarray
    truth: np.ndarray
    whole_truth: np.ndarray
    labels: int

    @property
    def true_range(self) -> dict[str, int]:
        return {"min_disparity": 0, "max_disparity": self.labels - 1}

    def score(self, disparity: np.ndarray, measure: str) -> float:
        """A `measure` that ends in ", all" counts the occluded pixels too."""
        measure, _, everywhere = measure.partition(", ")
        return disparity_scores(disparity, self.whole_truth if everywhere else self.truth)[measure]


def middlebury_scene(folder: Path) -> Scene:
    left, right, mask = (
        read_image(folder / f"{name}.png").pixels for name in ("im0", "im1", "mask0nocc")
    )
    truth = read_disparity(folder / "disp0GT.pfm")
    labels = int(re.search(r"ndisp\s*=\s*(\d+)", (folder / "calib.txt").read_text())[1])
    return Scene(folder.name, left, right, np.where(mask == 255, truth, np.nan), truth, labels)


def middlebury(data: Path) -> list[Scene]:
    return [middlebury_scene(folder) for folder in sorted((data / "stereo/middlebury").glob("*/"))]


def middlebury_2006(data: Path) -> list[Scene]:
    """A pixel is occluded where the right view's truth is over 1 px away."""
    scenes = []
    for folder in sorted((data / "stereo/middlebury-2006").glob("*/")):
        left, right, codes, back = (
            read_image(folder / f"{name}.png").pixels
            for name in ("view1", "view5", "disp1", "disp5")
        )
        truth = np.where(codes > 0, codes / 3, np.nan)
        partners = np.rint(np.arange(truth.shape[1]) - codes / 3).astype(int)
        seen = np.abs(np.take_along_axis(back, partners.clip(0), 1) / 3 - truth) <= 1
        shown = np.where(seen & (partners >= 0), truth, np.nan)
        scenes.append(Scene(folder.name, left, right, shown, truth, 256 // 3 + 1))
    return scenes


def kitti(data: Path) -> list[Scene]:
    scenes = []
    folder = data / "stereo/kitti"
    for path in sorted((folder / "truth").glob("*.png")):
        left, right = (read_image(folder / side / path.name).pixels for side in ("left", "right"))
        truth = read_disparity(path)
        labels = int(np.nanmax(truth)) // 16 * 16 + 16
        scenes.append(Scene(path.stem, left, right, truth, truth, labels))
    return scenes


def sgbm(scene: Scene, mode: int, cap: int = _CAPS[0]) -> np.ndarray:
    """Padded so that it covers the full width, with its holes filled from the background."""
    labels = -(-scene.labels // 16) * 16
    views = (
        cv2.copyMakeBorder(view, 0, 0, labels, 0, cv2.BORDER_REPLICATE)
        for view in (scene.left, scene.right)
    )
    matcher = cv2.StereoSGBM_create(
        0,
        labels,
        3,
        216,
        864,
        1,
        preFilterCap=cap,
        uniquenessRatio=10,
        speckleWindowSize=100,
        speckleRange=2,
        mode=mode,
    )
    disparity = matcher.compute(*views)[:, labels:] / np.float32(16)
    fill_from_background(disparity, (disparity >= 0).view(np.uint8), 1)
    return disparity


def best_sgbm(scenes: list[Scene], mode: int, measure: str) -> list[np.ndarray]:
    """The scenes' maps, with the one cap that gives them the least error."""
    return min(
        ([sgbm(scene, mode, cap) for scene in scenes] for cap in _CAPS),
        key=lambda maps: mean_error(scenes, maps, measure),
    )


def mean_error(scenes: list[Scene], maps: list[np.ndarray], measure: str) -> float:
    return fmean(scene.score(each, measure) for scene, each in zip(scenes, maps, strict=True))
