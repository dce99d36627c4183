"""What raw cameras see of a board before a slanted wall, and the files that describe them."""

import json
from functools import cache

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

SHAPE = (180, 240)
BOARD = 1.2
# The wall is where WALL · (x, y, z) = 1.
WALL = np.array([0.06, 0.04, 0.4])


def matrix(focal, x, y):
    return np.array([[focal, 0, x], [0, focal, y], [0, 0, 1.0]])


RIG = {
    "K1": matrix(230, 122, 87),
    "D1": np.array([-0.18, 0.04, 0, 0, 0]),
    "K2": matrix(236, 115, 93),
    "D2": np.array([-0.13, 0.02, 0, 0, 0]),
    "R": Rotation.from_rotvec([0.02, -0.015, 0.025]).as_matrix(),
    "T": np.array([-0.1, 0.002, 0.001]),
}
STRAIGHT = {
    **dict.fromkeys(("K1", "K2"), matrix(230, 119.5, 89.5)),
    **dict.fromkeys(("D1", "D2"), np.zeros(5)),
    "R": np.eye(3),
    "T": np.array([-0.1, 0, 0]),
}


@cache
def _texture():
    noise = np.random.default_rng(0).normal(size=(600, 600))
    return sum(gain * ndimage.gaussian_filter(noise, s) for s, gain in ((1.3, 110), (4, 250)))


def view(camera, distortion, rotation, translation, shape=SHAPE, fisheye=False):
    """Only the first two coefficients are used."""
    y, x = (np.indices(shape) - camera[1::-1, 2, None, None]) / camera[0, 0]
    steps = np.linspace(0, 1.4, 2000)
    bent = steps * (1 + distortion[0] * steps**2 + distortion[1] * steps**4)
    radius = np.hypot(x, y) + 1e-12
    straight = np.interp(radius, bent, np.tan(steps) if fisheye else steps) / radius
    rays = np.dstack([x * straight, y * straight, np.ones(shape)]) @ rotation
    origin = -rotation.T @ translation
    board = origin + rays * (BOARD - origin[2]) / rays[..., 2:]
    wall = origin + rays * (1 - origin @ WALL) / (rays @ WALL)[..., None]
    on_board = (np.abs(board[..., :2]) < 0.25).all(-1, keepdims=True)
    spots = np.where(on_board, board / BOARD + 1, wall / 2.5)[..., :2] * camera[0, 0].round(-2)
    gray = ndimage.map_coordinates(_texture(), np.moveaxis(spots, -1, 0), order=1, mode="grid-wrap")
    return (115 + gray + 30 * on_board[..., 0]).clip(1, 255).astype(np.uint8)


def views(rig=RIG, **details):
    return (
        view(rig["K1"], rig["D1"], np.eye(3), np.zeros(3), **details),
        view(rig["K2"], rig["D2"], rig["R"], rig["T"], **details),
    )


def share_on_scene(points, tolerance=0.03):
    """Of the finite points, in metres and in the raw left camera's frame."""
    points = points[np.isfinite(points).all(-1)]
    board, wall = (np.abs(each - 1) < tolerance for each in (points[:, 2] / BOARD, points @ WALL))
    return (board | wall).mean() * (0.02 < board.mean() < 0.5)


def plain_yaml(entries):
    return "".join(f"{k}: {json.dumps(np.asarray(v).tolist())}\n" for k, v in entries.items())


def ros_yaml(camera, distortion, turn, projection, model="plumb_bob", shape=SHAPE):
    """As ROS's calibrator saves a camera."""
    text = f"image_width: {shape[1]}\nimage_height: {shape[0]}\ndistortion_model: {model}\n"
    names = "camera_matrix", "distortion_coefficients", "rectification_matrix", "projection_matrix"
    for name, value in zip(names, (camera, distortion[None], turn, projection), strict=True):
        text += f"{name}:\n  rows: {len(value)}\n  cols: {value.shape[1]}\n"
        text += f"  data: {value.ravel().tolist()}\n"
    return text


def zed_conf(rig, mode="VGA"):
    text = ""
    for side, number in ("LEFT", 1), ("RIGHT", 2):
        (fx, _, cx), (_, fy, cy), _ = rig[f"K{number}"]
        text += f"[{side}_CAM_{mode}]\nfx={fx}\nfy={fy}\ncx={cx}\ncy={cy}\n"
        names = ("k1", "k2", "p1", "p2", "k3")
        text += "".join(f"{k}={v}\n" for k, v in zip(names, rig[f"D{number}"], strict=True))
    (x, y, z), turn = 1000 * rig["T"], Rotation.from_matrix(rig["R"]).as_rotvec()
    text += f"[STEREO]\nBaseline={-x}\nTY={y}\nTZ={z}\n"
    return text + "".join(
        f"{k}_{mode}={v}\n" for k, v in zip(("RX", "CV", "RZ"), turn, strict=True)
    )


ZED_SHAPE = (376, 672)
ZED = RIG | {"K1": matrix(350, 338, 185), "K2": matrix(352, 331, 191)}
