from typing import Any

import numpy as np
from numpy.typing import NDArray

def scratch_size(length: int, labels: int) -> int: ...
def sweep_rows(
    shortlist: Any,
    costs: NDArray[np.uint8],
    unary: NDArray[np.uint8],
    first: bool,
    weights: NDArray[np.uint8],
    caps: NDArray[np.uint8],
    reach: int,
    scratch: NDArray[np.uint8],
) -> None: ...
def sweep_columns(
    shortlist: Any,
    costs: NDArray[np.uint8],
    unary: NDArray[np.uint8],
    last: bool,
    weights: NDArray[np.uint8],
    caps: NDArray[np.uint8],
    reach: int,
    scratch: NDArray[np.uint8],
    winners: NDArray[np.uint16],
    refined: NDArray[np.float32],
    margins: NDArray[np.uint8],
) -> None: ...
def number_slices(
    wanted: NDArray[np.uint8],
    slots: NDArray[np.int32],
    starts: NDArray[np.int32],
    labels: NDArray[np.int32],
    skips: NDArray[np.uint8],
) -> int: ...
def want_nearby(
    labels: NDArray[np.float32], down: int, across: int, wanted: NDArray[np.uint8]
) -> None: ...
