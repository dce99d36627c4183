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
def halve_rows(
    image: NDArray[np.uint8 | np.float32], means: NDArray[np.uint8 | np.float32]
) -> None: ...
def mirror(
    image: NDArray[np.uint8 | np.float32], mirrored: NDArray[np.uint8 | np.float32]
) -> None: ...
def turn(rows: NDArray[np.uint8], columns: NDArray[np.uint8]) -> None: ...
def look_up(
    table: NDArray[np.uint8], indices: NDArray[np.uint8], found: NDArray[np.uint8]
) -> None: ...
def rate_steps(
    layers: NDArray[np.uint8],
    width: int,
    dy: int,
    dx: int,
    table: NDArray[np.uint8],
    rated: NDArray[np.uint8],
    threads: int,
) -> None: ...
