import numpy as np
from numpy.typing import NDArray

def sweep_sources(
    colors: NDArray[np.uint8], distances: NDArray[np.float32], sources: NDArray[np.intp]
) -> None: ...
