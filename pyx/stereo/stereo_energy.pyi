import numpy as np
from numpy.typing import NDArray

def volume_costs(
    volume: NDArray[np.uint8],
    slots: NDArray[np.int32],
    labels: NDArray[np.uint16],
    costs: NDArray[np.uint8],
    threads: int,
) -> None: ...
def pixel_costs(
    left: NDArray[np.uint8],
    right: NDArray[np.uint8],
    disparities: NDArray[np.int32],
    costs: NDArray[np.uint8],
    threads: int,
) -> None: ...
def truncated_variation(
    disparity: NDArray[np.uint16 | np.float32],
    across: NDArray[np.uint8],
    down: NDArray[np.uint8],
    truncation: float,
    sums: NDArray[np.float64],
    threads: int,
) -> None: ...
