import numpy as np
from numpy.typing import NDArray

def solve_chains(
    breakpoints: NDArray[np.float64],
    slopes: NDArray[np.float64],
    curvatures: NDArray[np.float64],
    up: NDArray[np.float64],
    down: NDArray[np.float64],
    low: float,
    high: float,
    length: int,
    moves_per_breakpoint: float,
    solution: NDArray[np.float64],
) -> bool: ...
def solve_forest(
    breakpoints: NDArray[np.float64],
    slopes: NDArray[np.float64],
    curvatures: NDArray[np.float64],
    up: NDArray[np.float64],
    down: NDArray[np.float64],
    low: float,
    high: float,
    parents: NDArray[np.intp],
    order: NDArray[np.intp],
    solution: NDArray[np.float64],
) -> None: ...
