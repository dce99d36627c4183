import numpy as np
from numpy.typing import NDArray

def smooth(values: NDArray[np.float32], feedback: NDArray[np.float32]) -> None: ...
