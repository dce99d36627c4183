from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

OFFSETS: tuple[tuple[int, int], ...]
PROPOSAL_SIZE: int

def scratch_size(side: int) -> int: ...
def fuse(
    pixels: NDArray[np.void],
    samples: NDArray[np.float32],
    labels: NDArray[np.void],
    disparity: NDArray[np.float32],
    other: NDArray[np.float32],
    cells: NDArray[np.int32],
    proposals: NDArray[np.float32],
    matching: Mapping[str, float],
    unary: Mapping[str, float],
    smoothness: float,
    share: float,
    scratch: NDArray[np.float32],
) -> None: ...
def label_flat(
    pixels: NDArray[np.void],
    samples: NDArray[np.float32],
    labels: NDArray[np.void],
    disparity: NDArray[np.float32],
    cells: NDArray[np.int32],
    matching: Mapping[str, float],
    scratch: NDArray[np.float32],
) -> None: ...
