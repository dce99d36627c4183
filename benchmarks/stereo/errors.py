"""Errors beside SGBM.

Middlebury is quarter-size scenes of the v3 training set (Scharstein et al.), scored where they are
not occluded; KITTI is scenes of the 2015 set (Menze and Geiger). Bad-N is the percentage of pixels
more than N px off, and D1 that of pixels more than 3 px and 5% off; both are means over scenes.
The presets' constants were chosen on these scenes.

We are given the two views and nothing else. SGBM is given the true range, block 3, P1 216 and P2
864, and the better `preFilterCap` of 15 and 63 for each set. It is padded to cover the full width,
and its holes are filled from the background.
"""

from statistics import fmean

import numpy as np

import proxvision

from .._harness import Page
from .._stereo import PRESETS, SGBM_MODES, Scene, best_sgbm, kitti, mean_error, middlebury


def run(page: Page) -> None:
    for title, scenes, measures, headline in (
        ("Middlebury", middlebury(page.data), ("bad_0.5", "bad_1", "bad_2"), "bad_1"),
        ("KITTI", kitti(page.data), ("d1",), "d1"),
    ):
        page.text(f"## {title}, {len(scenes)} scenes")
        rows = [
            [name, *_errors(scenes, best_sgbm(scenes, mode, headline), measures), ""]
            for name, mode in SGBM_MODES.items()
        ]
        for name in PRESETS:
            results = [proxvision.stereo(each.left, each.right, config=name) for each in scenes]
            confident = fmean(
                _ranked(*each, headline) for each in zip(scenes, results, strict=True)
            )
            maps = [each.disparity for each in results]
            rows.append([name, *_errors(scenes, maps, measures), f"{confident:.1f}"])
        last = f"{_title(headline)}, most confident 80%"
        page.table(["Method", *map(_title, measures), last], rows)


def _errors(scenes: list[Scene], maps: list[np.ndarray], measures: tuple[str, ...]) -> list[str]:
    return [f"{mean_error(scenes, maps, measure):.1f}" for measure in measures]


def _title(measure: str) -> str:
    return measure.replace("_", "-").capitalize()


def _ranked(scene: Scene, result: proxvision.StereoResult, measure: str) -> float:
    """The error rate among the 80% of scored pixels that have the highest confidence."""
    scored = np.flatnonzero(np.isfinite(scene.truth))
    order = np.argsort(result.confidence.flat[scored], kind="stable")
    truth = scene.truth.copy()
    truth.flat[scored[order[: len(order) // 5]]] = np.nan
    return Scene(scene.left, scene.right, truth, scene.labels).score(result.disparity, measure)
