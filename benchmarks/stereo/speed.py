"""Speed beside SGBM.

The scenes and SGBM's settings are those [above](#errors-beside-sgbm). SGBM is given the true
range; we find it, except in the last column. Times are means over scenes of the Python call, each a
median of 3 runs, and both sides may use every core.
"""

from collections.abc import Callable
from functools import partial
from statistics import fmean

import proxvision

from .._harness import Page, race
from .._stereo import PRESETS, SGBM_MODES, Scene, kitti, middlebury, sgbm


def run(page: Page) -> None:
    for title, scenes in (("Middlebury", middlebury(page.data)), ("KITTI", kitti(page.data))):
        page.text(f"## {title}, {len(scenes)} scenes")
        times = [race(_calls(scene), repeats=3) for scene in scenes]
        mean = {name: fmean(each[name] for each in times) for name in times[0]}
        rows = [
            [
                name,
                f"{mean[name]:.3f}",
                *(f"{mean[name] / mean[peer]:.2f}" for peer in SGBM_MODES),
                f"{mean[f'{name}, given'] / mean['SGBM 3WAY']:.2f}" if name in PRESETS else "",
            ]
            for name in (*SGBM_MODES, *PRESETS)
        ]
        ratios = (f"x {name}" for name in SGBM_MODES)
        page.table(["Method", "Seconds", *ratios, "x SGBM 3WAY, range given"], rows)


def _calls(scene: Scene) -> dict[str, Callable[[], object]]:
    calls = {name: partial(sgbm, scene, mode) for name, mode in SGBM_MODES.items()}
    for name in PRESETS:
        calls[name] = partial(proxvision.stereo, scene.left, scene.right, config=name)
        calls[f"{name}, given"] = partial(calls[name], **scene.true_range)
    return calls
