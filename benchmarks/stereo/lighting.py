"""Changed lighting.

The right view of each Middlebury scene (Scharstein et al.) is changed in linear light, and gets
noise of one grey level. These changes are simulated. The figure is bad-1, with the true range
given, and SGBM set up as [above](#errors-beside-sgbm).
"""

from dataclasses import replace

import cv2
import numpy as np

import proxvision

from .._harness import Page
from .._stereo import PRESETS, SGBM_MODES, Scene, best_sgbm, mean_error, middlebury


def _spotlight(light: np.ndarray) -> np.ndarray:
    y, x = np.indices(light.shape[:2])[..., None] / light.shape[1]
    return light * (0.1 + 2 * np.exp(-((x - 0.3) ** 2 + (y - 0.3) ** 2) / 0.08))


def _shadows(light: np.ndarray) -> np.ndarray:
    blobs = np.random.default_rng(0).random((6, 9))
    lit = cv2.resize(blobs, light.shape[1::-1], interpolation=cv2.INTER_CUBIC) > 0.5
    return light * (0.2 + 1.2 * cv2.GaussianBlur(lit.astype(float), (0, 0), 4))[..., None]


CHANGES = {
    "Noise only": lambda light: light,
    "Grey": lambda light: light.mean(axis=2, keepdims=True).repeat(3, axis=2),
    "3 stops darker": lambda light: light / 8,
    "1.6 stops brighter, clipped": lambda light: light * 3,
    "Spotlight": _spotlight,
    "Shadows": _shadows,
}


def run(page: Page) -> None:
    scenes, rng, rows = middlebury(page.data), np.random.default_rng(0), []
    for title, change in CHANGES.items():
        changed = []
        for scene in scenes:
            levels = 255 * change((scene.right / 255) ** 2.2).clip(0, 1) ** (1 / 2.2)
            right = (levels + rng.normal(0, 1, levels.shape)).round().clip(0, 255).astype(np.uint8)
            changed.append(replace(scene, right=right))
        maps = [best_sgbm(changed, SGBM_MODES["SGBM 3WAY"], "bad_1")]
        maps += [[_ours(scene, name) for scene in changed] for name in PRESETS]
        rows.append([title, *(f"{mean_error(changed, each, 'bad_1'):.1f}" for each in maps)])
    page.table(["Right view", "SGBM 3WAY", *PRESETS], rows)


def _ours(scene: Scene, preset: str) -> np.ndarray:
    return proxvision.stereo(scene.left, scene.right, config=preset, **scene.true_range).disparity
