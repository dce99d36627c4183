import numpy as np
from numpy.typing import NDArray

def describe(
    gray: NDArray[np.float32], softness: float, layers: NDArray[np.uint8], threads: int
) -> None: ...
def halve(image: NDArray[np.float32], means: NDArray[np.float32]) -> None: ...
def split_view(
    pixels: NDArray[np.uint8 | np.float32],
    black: float,
    gain: float,
    gray: NDArray[np.float32],
    colors: NDArray[np.uint8],
    threads: int,
) -> None: ...
def blur_colors(colors: NDArray[np.uint8], layers: NDArray[np.uint8], threads: int) -> None: ...
def color_steps(
    layers: NDArray[np.uint8], height: int, width: int, dy: int, dx: int, steps: NDArray[np.uint8]
) -> None: ...
