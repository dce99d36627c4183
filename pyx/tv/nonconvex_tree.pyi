import numpy as np
from numpy.typing import NDArray

class MessageLimit(Exception): ...

def solve_nonconvex(
    breakpoints: NDArray[np.float64],
    slopes: NDArray[np.float64],
    curvatures: NDArray[np.float64],
    up_slopes: NDArray[np.float64],
    up_penalties: NDArray[np.float64],
    down_slopes: NDArray[np.float64],
    down_penalties: NDArray[np.float64],
    low: float,
    high: float,
    parents: NDArray[np.intp],
    order: NDArray[np.intp],
    max_breakpoints: int,
    max_shortcuts: int,
    solution: NDArray[np.float64],
) -> int: ...
