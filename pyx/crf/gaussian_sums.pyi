import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float32]

def gaussian_sums(
    queries: _Floats, points: _Floats, weights: _Floats, lows: _Floats, highs: _Floats, threads: int
) -> NDArray[np.float64]: ...
