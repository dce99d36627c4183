import numpy as np
from numpy.typing import NDArray

GRID_STEP: int

def remap(
    image: NDArray[np.uint8] | NDArray[np.float32],
    grid: NDArray[np.float32],
    moved: NDArray[np.uint8] | NDArray[np.float32],
    outside: NDArray[np.uint8],
    threads: int,
) -> None: ...
