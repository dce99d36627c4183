import numpy as np
from numpy.typing import NDArray

def propose(
    pixels: NDArray[np.void],
    labels: NDArray[np.void],
    checked: NDArray[np.uint8],
    others: NDArray[np.void],
    cells: NDArray[np.int32],
    size: int,
    seeds: NDArray[np.uint64],
    proposals: NDArray[np.float32],
    threads: int,
) -> None: ...
