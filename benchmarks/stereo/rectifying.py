"""Rectifying without a calibration.

The right view of each scene is rolled about its middle and shifted, with cubic interpolation, and
is black where that leaves it empty. The moves are simulated. The figure is the default preset's
bad-2 once the plane that fits the errors best is taken off, since matches cannot tell a sideways
shift from disparity. It is the mean over the scenes and over four moves: 3° each way, with 20 px
up, down and along two diagonals. *All* scores every pixel that the set does; *in view* leaves out
those whose partner was moved out of the frame. In brackets: the ratio to the straight pair on the
same pixels. ArtL, Motorcycle, Playtable, Shelves, Art, Flowerpots and Monopoly chose the constants.
Of the others, Aloe prompted the guard against repeated patterns, and KITTI the extension of floors.
"""

import warnings

import cv2
import numpy as np

import proxvision

from .._harness import Page, race
from .._stereo import CHOSEN_ON, Scene, kitti, middlebury, middlebury_2006, middlebury_scene

# Degrees, and pixels to the right and down.
MOVES = ((3, 0, 20), (-3, 0, -20), (3, -14, -14), (-3, 14, 14))
MODES = ("none", "auto")


def moved(scene: Scene, move: tuple[float, float, float]) -> tuple[np.ndarray, np.ndarray]:
    """The right view, and the left pixels whose partners it still shows."""
    height, width = scene.truth.shape
    matrix = cv2.getRotationMatrix2D(((width - 1) / 2, (height - 1) / 2), move[0], 1)
    matrix[:, 2] += move[1:]
    y, x = np.indices((height, width))
    u, v = np.tensordot(matrix, [x - scene.truth, y, np.ones_like(x)], 1)
    shown = (u >= 0) & (u <= width - 1) & (v >= 0) & (v <= height - 1)
    return cv2.warpAffine(scene.right, matrix, (width, height), flags=cv2.INTER_CUBIC), shown


def bad_2(disparity: np.ndarray, truth: np.ndarray, shown: np.ndarray) -> np.ndarray:
    """Up to a plane: of all scored pixels, and of those that are shown."""
    y, x = np.nonzero(np.isfinite(truth))
    errors, basis = (disparity - truth)[y, x], np.stack([x, y, np.ones_like(x)], 1)
    weights = np.ones(len(x[::7]))
    for scale in (16, 8, 4, 2, 1, 1, 1, 1):
        plane = np.linalg.lstsq(basis[::7] * weights[:, None], errors[::7] * weights, None)[0]
        weights = 1 / (1 + ((errors[::7] - basis[::7] @ plane) / scale) ** 2)
    wrong = np.abs(errors - basis @ plane) > 2
    return 100 * np.array([wrong.mean(), wrong[shown[y, x]].mean()])


def run(page: Page) -> None:
    warnings.simplefilter("ignore", proxvision.ProxvisionWarning)
    groups: dict[str, list[list[np.ndarray]]] = {}
    indoors = middlebury(page.data) + middlebury_2006(page.data)
    halves = "Middlebury, the others", "Middlebury, chosen on"
    scenes = [(halves[each.name in CHOSEN_ON], each) for each in indoors]
    for group, scene in scenes + [("KITTI", each) for each in kitti(page.data)]:
        straight = proxvision.stereo(scene.left, scene.right).disparity
        for move in MOVES:
            right, shown = moved(scene, move)
            maps = [proxvision.stereo(scene.left, right, rectify=e).disparity for e in MODES]
            scores = [bad_2(each, scene.truth, shown) for each in (straight, *maps)]
            groups.setdefault(group, []).append(scores)
    rows = []
    for group in sorted(groups, key=lambda name: name == "KITTI"):
        for pixels, means in zip(("All", "In view"), np.mean(groups[group], 0).T, strict=True):
            others = (f"{each:.1f} ({each / means[0]:.2f})" for each in means[1:])
            rows.append([group, pixels, f"{means[0]:.1f}", *others])
    page.table(["Scenes", "Pixels", "Straight", "Moved", "Moved, `--rectify auto`"], rows)
    _times(page)


def _times(page: Page) -> None:
    scene = middlebury_scene(page.data / "stereo/middlebury/Motorcycle")
    height, width = scene.truth.shape
    camera = np.array([[1000, 0, (width - 1) / 2], [0, 1000, (height - 1) / 2], [0, 0, 1]])
    lens = np.array([-0.1, 0.02, 0, 0, 0])
    pixels = np.indices((width, height), np.float32).T.reshape(-1, 1, 2).copy()
    sources = cv2.undistortPoints(pixels, camera, lens, P=camera).reshape(height, width, 2)
    raw = [cv2.remap(each, sources, None, cv2.INTER_CUBIC) for each in (scene.left, scene.right)]
    calibration = proxvision.read_calibration(
        {"K": camera, "D": lens, "R": np.eye(3), "T": [-0.1, 0, 0]}
    )
    right = moved(scene, MOVES[0])[0]
    calls = {
        "Rectified views": lambda: proxvision.stereo(scene.left, scene.right),
        "Raw views and their calibration": lambda: proxvision.stereo(*raw, calibration=calibration),
        "`--rectify auto`": lambda: proxvision.stereo(scene.left, right, rectify="auto"),
    }
    page.text(f"The whole call on Motorcycle, {width} × {height}, in milliseconds:")
    page.table(list(calls), [[f"{1000 * each:.0f}" for each in race(calls, 15).values()]])
