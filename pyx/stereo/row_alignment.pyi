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
def fit_step(
    basis: NDArray[np.float64],
    shifts: NDArray[np.float32],
    weights: NDArray[np.float64],
    ridge: NDArray[np.float64],
    coefficients: NDArray[np.float64],
    residuals: NDArray[np.float64],
) -> None: ...
