from typing import Any

import numpy as np
from numpy.typing import NDArray

def read(
    image: NDArray[Any], center: float, factor: float, values: NDArray[np.float32], threads: int
) -> None: ...
def write(
    values: NDArray[np.float32],
    factor: float,
    center: float,
    low: float,
    high: float,
    image: NDArray[Any],
    threads: int,
) -> None: ...
def squared_change(
    image: NDArray[Any], other: NDArray[Any], factor: float, threads: int
) -> float: ...
def mix(matrix: NDArray[np.float32], values: NDArray[np.float32]) -> None: ...
