import numpy as np
from numpy.typing import NDArray

def solve_level_sets(
    breakpoints: NDArray[np.float64],
    slopes: NDArray[np.float64],
    up: NDArray[np.float64],
    down: NDArray[np.float64],
    highest: float,
    block_size: int,
    solution: NDArray[np.float64],
) -> None: ...
