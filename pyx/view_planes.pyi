import numpy as np
from numpy.typing import NDArray

BORDER: int

def describe(
    grey: NDArray[np.float32], softness: float, planes: NDArray[np.uint8], threads: int
) -> None: ...
def blur_colours(
    colours: NDArray[np.float32], black: float, gain: float, planes: NDArray[np.uint8], threads: int
) -> None: ...
def colour_steps(
    planes: NDArray[np.uint8], height: int, width: int, dy: int, dx: int, steps: NDArray[np.uint8]
) -> None: ...
