import numpy as np
from numpy.typing import NDArray

def grow_planes(
    points: NDArray[np.float32],
    seeds: NDArray[np.intp],
    radii: NDArray[np.float32],
    tolerances: NDArray[np.float32],
    planes: NDArray[np.float32],
    support: NDArray[np.float32],
    threads: int,
) -> None: ...
def choose_cover(support: NDArray[np.float32], chosen: NDArray[np.intp]) -> None: ...
