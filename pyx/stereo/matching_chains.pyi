import numpy as np
from numpy.typing import NDArray

def band_costs(
    left: NDArray[np.uint8],
    right: NDArray[np.uint8],
    along_rows: bool,
    width: int,
    first_disparity: int,
    start: int,
    costs: NDArray[np.uint8],
) -> None: ...
def solve_chains(
    left: NDArray[np.uint8],
    right: NDArray[np.uint8],
    along_rows: bool,
    width: int,
    first_disparity: int,
    labels: int,
    weights: NDArray[np.uint8],
    truncation: float,
    anchor: NDArray[np.float32],
    slope: NDArray[np.float32],
    curvature: float,
    solution: NDArray[np.float32],
    threads: int,
) -> None: ...
