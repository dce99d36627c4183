import numpy as np
from numpy.typing import NDArray

PHASES: int

def upsample_rows(image: NDArray[np.float32], fine: NDArray[np.float32], threads: int) -> None: ...

class Matcher:
    def __init__(
        self,
        left: NDArray[np.uint8],
        fine: NDArray[np.float32],
        softness: float,
        links: NDArray[np.uint8],
        threads: int,
    ) -> None: ...

def match_map(
    matcher: Matcher, disparity: NDArray[np.float32], costs: NDArray[np.uint8]
) -> None: ...
def rate_planes(
    matcher: Matcher,
    planes: NDArray[np.float32],
    disparity: NDArray[np.float32],
    own_costs: NDArray[np.uint8],
    margins: NDArray[np.uint8],
    occluded: NDArray[np.uint8],
    blind: NDArray[np.uint8],
    dither: NDArray[np.float32],
    terms: dict[str, float],
    slots: NDArray[np.int32],
    volume: NDArray[np.uint8],
) -> None: ...
def paint_planes(
    labels: NDArray[np.uint16],
    planes: NDArray[np.float32],
    low: float,
    high: float,
    disparity: NDArray[np.float32],
    threads: int,
) -> None: ...
