import numpy as np
from numpy.typing import NDArray

def cross_check(
    left: NDArray[np.float32],
    right: NDArray[np.float32],
    mismatch: NDArray[np.float32],
    threads: int,
) -> None: ...
def project_right(
    left: NDArray[np.float32],
    merit: NDArray[np.uint8],
    right: NDArray[np.float32],
    best: NDArray[np.uint8],
    threads: int,
) -> None: ...
def find_hidden(
    disparity: NDArray[np.float32], hidden: NDArray[np.uint8], threads: int
) -> None: ...
def keep_surfaces(
    disparity: NDArray[np.float32],
    valid: NDArray[np.uint8],
    step: float,
    votes: NDArray[np.int16] | None,
    needed: int,
) -> None: ...
def fill_from_background(
    disparity: NDArray[np.float32], valid: NDArray[np.uint8], threads: int
) -> None: ...
def median_filter(
    values: NDArray[np.float32], spare: NDArray[np.float32], threads: int
) -> None: ...
def smooth(
    values: NDArray[np.float32], spare: NDArray[np.float32], step: int, bend: float, threads: int
) -> None: ...
def rate_confidence(
    margins: NDArray[np.uint8],
    mismatches: NDArray[np.float32],
    valid: NDArray[np.uint8],
    occluded: NDArray[np.uint8],
    half_margin: float,
    passed: float,
    failed: float,
    confidence: NDArray[np.float32],
    threads: int,
) -> None: ...
def double_rows(
    disparity: NDArray[np.float32], steepest: float, doubled: NDArray[np.float32]
) -> None: ...
