import numpy as np
from numpy.typing import NDArray

RUN: int

def track_patches(
    left: NDArray[np.float32],
    right: NDArray[np.float32],
    centers: NDArray[np.intp],
    shifts: NDArray[np.float32],
    precisions: NDArray[np.float32],
    threads: int,
) -> None: ...
def shift_rows(
    image: NDArray[np.float32],
    shifts: NDArray[np.float32],
    moved: NDArray[np.float32],
    threads: int,
) -> None: ...
