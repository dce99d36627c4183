import numpy as np
from numpy.typing import NDArray

PHASES: int

def upsample_rows(image: NDArray[np.float32], fine: NDArray[np.float32], threads: int) -> None: ...
def warp(
    fine: NDArray[np.float32],
    surface: NDArray[np.float32],
    by_y: float,
    warped: NDArray[np.float32],
    threads: int,
) -> None: ...
def rate_plane(
    costs: NDArray[np.uint8],
    evidence: NDArray[np.float32],
    dither: NDArray[np.float32],
    plane: NDArray[np.float32],
    low: float,
    high: float,
    width: int,
    cap: float,
    reach: float,
    volume: NDArray[np.uint8],
    label: int,
    threads: int,
) -> None: ...
def paint_planes(
    labels: NDArray[np.int16],
    planes: NDArray[np.float32],
    low: float,
    high: float,
    disparity: NDArray[np.float32],
    threads: int,
) -> None: ...
