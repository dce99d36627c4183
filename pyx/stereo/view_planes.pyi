import numpy as np
from numpy.typing import NDArray

def describe(
    grey: NDArray[np.float32], softness: float, planes: NDArray[np.uint8], threads: int
) -> None: ...
def halve(image: NDArray[np.float32], means: NDArray[np.float32]) -> None: ...
def split_view(
    pixels: NDArray[np.uint8 | np.float32],
    black: float,
    gain: float,
    grey: NDArray[np.float32],
    colours: NDArray[np.uint8],
    threads: int,
) -> None: ...
def blur_colours(colours: NDArray[np.uint8], planes: NDArray[np.uint8], threads: int) -> None: ...
def colour_steps(
    planes: NDArray[np.uint8], height: int, width: int, dy: int, dx: int, steps: NDArray[np.uint8]
) -> None: ...
