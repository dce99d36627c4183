"""Stereo beside OpenCV's SGBM.

Middlebury is quarter-size scenes of the v3 training set (Scharstein et al.), scored where they are
not occluded; KITTI is scenes of the 2015 set (Menze and Geiger). Bad-N is the percentage of pixels
more than N px off, and D1 that of pixels more than 3 px and 5% off; both are means over scenes.
The presets' constants were chosen on these scenes.

Our errors are with the range found automatically. SGBM is given the true range, block 3, P1 216
and P2 864, padding to cover the full width, and its holes are filled from the background.
Times are means over scenes of the Python call, with the range given to both sides unless marked.
"""

from functools import partial

import numpy as np

import proxvision

from ._harness import Page, race
from ._stereo import SGBM_MODES, Scene, kitti, middlebury, sgbm

PRESETS = ("fast", "default", "accurate")


def run(page: Page) -> None:
    for title, scenes, measures in (
        ("Middlebury", middlebury(page.data), ("bad_0.5", "bad_1", "bad_2")),
        ("KITTI", kitti(page.data), ("d1",)),
    ):
        page.text(f"## {title}, {len(scenes)} scenes")
        errors, seconds, automatic, confident = {}, {}, {}, {}
        for scene in scenes:
            for name, each in race(_calls(scene), repeats=1).items():
                seconds.setdefault(name, []).append(each)
            maps = {name: sgbm(scene, mode) for name, mode in SGBM_MODES.items()}
            for name in PRESETS:
                result = proxvision.stereo(scene.left, scene.right, config=name)
                maps[name] = result.disparity
                automatic.setdefault(name, []).append(result.seconds)
                confident.setdefault(name, []).append(_ranked(scene, result, _headline(measures)))
            for name, disparity in maps.items():
                errors.setdefault(name, []).append([scene.score(disparity, m) for m in measures])

        mean = {name: np.mean(each) for name, each in seconds.items()}
        page.table(
            [
                "Method",
                *map(_title, measures),
                "Seconds",
                *(f"x {name}" for name in SGBM_MODES),
                "Seconds, auto range",
                f"{_title(_headline(measures))}, most confident 80%",
            ],
            [
                [
                    name,
                    *(f"{each:.1f}" for each in np.mean(errors[name], axis=0)),
                    f"{mean[name]:.3f}",
                    *(f"{mean[name] / mean[peer]:.2f}" for peer in SGBM_MODES),
                    f"{np.mean(automatic[name]):.3f}" if name in PRESETS else "",
                    f"{np.mean(confident[name]):.1f}" if name in PRESETS else "",
                ]
                for name in errors
            ],
        )


def _headline(measures: tuple[str, ...]) -> str:
    return measures[len(measures) // 2]


def _title(measure: str) -> str:
    return measure.replace("_", "-").capitalize()


def _calls(scene: Scene) -> dict:
    ours = partial(
        proxvision.stereo, scene.left, scene.right, min_disparity=0, max_disparity=scene.labels - 1
    )
    peers = {name: partial(sgbm, scene, mode) for name, mode in SGBM_MODES.items()}
    return peers | {name: partial(ours, config=name) for name in PRESETS}


def _ranked(scene: Scene, result: proxvision.StereoResult, measure: str) -> float:
    """The error rate among the 80% of scored pixels that have the highest confidence."""
    scored = np.flatnonzero(np.isfinite(scene.truth))
    order = np.argsort(result.confidence.flat[scored], kind="stable")
    truth = scene.truth.copy()
    truth.flat[scored[order[: len(order) // 5]]] = np.nan
    return Scene(scene.left, scene.right, truth, scene.labels).score(result.disparity, measure)
