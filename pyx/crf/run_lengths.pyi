import numpy as np
from numpy.typing import NDArray

def shorten(labels: NDArray[np.int32], step: float, thickness: NDArray[np.float32]) -> None: ...
