import numpy as np
from numpy.typing import NDArray

REACH: int
END_MARGIN: int
GRID_STEP: int
TILE_SIDE: int

def add_groups(
    noisy: NDArray[np.float32],
    pilot: NDArray[np.float32],
    deviation: NDArray[np.float32] | None,
    side: int,
    covariance: NDArray[np.float32],
    mean_share: float,
    slice: int,
    slice_reach: int,
    corners: NDArray[np.intp],
    total: NDArray[np.float32],
    starts: NDArray[np.float32],
    threads: int,
) -> None: ...
