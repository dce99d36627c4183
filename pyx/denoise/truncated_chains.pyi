import numpy as np
from numpy.typing import NDArray

def add_minimizers(
    linear: NDArray[np.float32],
    curvature: float,
    weights: NDArray[np.float64],
    truncation: float,
    divisor: float,
    out: NDArray[np.float32],
    threads: int,
) -> bool: ...
