import numpy as np
from numpy.typing import NDArray

def sweep(distance: NDArray[np.float32], steps: NDArray[np.float32]) -> None: ...
