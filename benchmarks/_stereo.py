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


@dataclass(frozen=True)
class Scene:
    """`truth` is NaN where it is not scored; `labels` disparities from zero cover it."""

    left: np.ndarray
    right: np.ndarray
    truth: np.ndarray
    labels: int

    def score(self, disparity: np.ndarray, measure: str) -> float:
        return disparity_scores(disparity, self.truth)[measure]


def middlebury_scene(folder: Path) -> Scene:
    left, right, mask = (
        read_image(folder / f"{name}.png").pixels for name in ("im0", "im1", "mask0nocc")
    )
    truth = np.where(mask == 255, read_disparity(folder / "disp0GT.pfm"), np.nan)
    labels = int(re.search(r"ndisp\s*=\s*(\d+)", (folder / "calib.txt").read_text())[1])
    return Scene(left, right, truth, labels)


def middlebury(data: Path) -> list[Scene]:
    return [middlebury_scene(folder) for folder in sorted((data / "stereo/middlebury").glob("*/"))]


def kitti(data: Path) -> list[Scene]:
    scenes = []
    folder = data / "stereo/kitti"
    for path in sorted((folder / "truth").glob("*.png")):
        left, right = (read_image(folder / side / path.name).pixels for side in ("left", "right"))
        truth = read_disparity(path)
        scenes.append(Scene(left, right, truth, int(np.nanmax(truth)) // 16 * 16 + 16))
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
