import numpy as np
from numpy.typing import NDArray

LAYOUT: tuple[int, int, int, int]

def fill_costs(
    left: NDArray[np.uint8],
    right: NDArray[np.uint8],
    links: NDArray[np.uint8],
    width: int,
    first_disparity: int,
    first_row: int,
    slots: NDArray[np.int32],
    volume: NDArray[np.uint8],
    threads: int,
) -> None: ...
def fill_block_costs(
    left: NDArray[np.uint8],
    right: NDArray[np.uint8],
    height: int,
    width: int,
    block_height: int,
    sampled: int,
    first_disparity: int,
    first_row: int,
    volume: NDArray[np.uint8],
    threads: int,
) -> None: ...
