"""Errors beside SGBM.

Middlebury is quarter-size scenes of the v3 training set (Scharstein et al.), and Middlebury 2006
third-size scenes of the 2005 and 2006 sets (Middlebury College). They
are scored where they are not occluded, or on *all* pixels with a truth. KITTI is scenes of the 2015
set (Menze and Geiger). Bad-N is the percentage of pixels more than N px off, and D1 that of pixels
more than 3 px and 5% off; both are means over scenes. The constants of plane fusion and of pruning,
and the weight, truncation and window of `fast` and `default`, were chosen on the scenes marked *.
Those of the automatic range were chosen on all, and the others on Middlebury and KITTI. Vintage is
not cleanly held out: its plain wall showed a fault in comparing the views' levels, which was then
mended.

We are given the two views and nothing else. SGBM is given the true range, block 3, P1 216 and P2
864, and the better `preFilterCap` of 15 and 63 for each set. It is padded to cover the full width,
and its holes are filled from the background.
"""

from dataclasses import replace
from statistics import fmean

import numpy as np

import proxvision

from .._harness import Page
from .._stereo import (
    CHOSEN_ON,
    PRESETS,
    SGBM_MODES,
    Scene,
    best_sgbm,
    kitti,
    mean_error,
    middlebury,
    middlebury_2006,
)

INDOORS = ("bad_0.5", "bad_1", "bad_2", "bad_1, all")
BY_SCENE = ("default", "accurate")


def run(page: Page) -> None:
    by_scene = []
    for title, scenes, measures, headline in (
        ("Middlebury", middlebury(page.data), INDOORS, "bad_1"),
        ("Middlebury 2006", middlebury_2006(page.data), INDOORS, "bad_1"),
        ("KITTI", kitti(page.data), ("d1",), "d1"),
    ):
        page.text(f"## {title}, {len(scenes)} scenes")
        rows = [
            [name, *_errors(scenes, best_sgbm(scenes, mode, headline), measures), ""]
            for name, mode in SGBM_MODES.items()
        ]
        maps = {}
        for name in PRESETS:
            results = [proxvision.stereo(each.left, each.right, config=name) for each in scenes]
            confident = fmean(
                _ranked(*each, headline) for each in zip(scenes, results, strict=True)
            )
            maps[name] = [each.disparity for each in results]
            rows.append([name, *_errors(scenes, maps[name], measures), f"{confident:.1f}"])
        last = f"{_title(headline)}, most confident 80%"
        page.table(["Method", *map(_title, measures), last], rows)
        for i, scene in enumerate(scenes):
            cells = [_by_range(scene, name, maps[name][i], headline) for name in BY_SCENE]
            by_scene.append([scene.name + " *" * (scene.name in CHOSEN_ON), *cells[0], *cells[1]])
    page.text("## Each scene, with the automatic range and the true one")
    page.text("Bad-1 where not occluded / on all pixels; for KITTI, D1.")
    titles = [name + ending for name in BY_SCENE for ending in ("", ", range given")]
    page.table(["Scene", *titles], by_scene)


def _by_range(scene: Scene, preset: str, found: np.ndarray, measure: str) -> list[str]:
    given = proxvision.stereo(scene.left, scene.right, config=preset, **scene.true_range).disparity
    measures = (measure,) if scene.truth is scene.whole_truth else (measure, f"{measure}, all")
    return [" / ".join(_errors([scene], [each], measures)) for each in (found, given)]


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
    return replace(scene, truth=truth).score(result.disparity, measure)
