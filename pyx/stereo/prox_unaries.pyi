import numpy as np
from numpy.typing import NDArray

def fill_unaries(
    costs: NDArray[np.uint8],
    first_disparity: float,
    anchor: NDArray[np.float32],
    slope: NDArray[np.float32],
    curvature: float,
    breakpoints: NDArray[np.float64],
    slopes: NDArray[np.float64],
) -> None: ...
