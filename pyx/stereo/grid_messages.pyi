import numpy as np
from numpy.typing import NDArray

def scratch_size(length: int, labels: int) -> int: ...
def sweep_rows(
    costs: NDArray[np.uint8],
    unary: NDArray[np.uint8],
    first: bool,
    weights: NDArray[np.uint8],
    caps: NDArray[np.uint8],
    scratch: NDArray[np.uint8],
) -> None: ...
def sweep_columns(
    costs: NDArray[np.uint8],
    unary: NDArray[np.uint8],
    last: bool,
    weights: NDArray[np.uint8],
    caps: NDArray[np.uint8],
    scratch: NDArray[np.uint8],
    winners: NDArray[np.int16],
    refined: NDArray[np.float32],
    margins: NDArray[np.uint8],
) -> None: ...
