from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

def measure(blocks: NDArray[np.float32], bands: Sequence[int] = ...) -> NDArray[np.float32]: ...
def mean_powers(blocks: NDArray[np.float32]) -> NDArray[np.float64]: ...
