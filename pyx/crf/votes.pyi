import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float32]

def tally(
    own: _Floats,
    sums: _Floats,
    weights: _Floats,
    rivals: NDArray[np.uint8],
    rare: float,
    floor: float,
    scores: _Floats,
    threads: int,
) -> None: ...
