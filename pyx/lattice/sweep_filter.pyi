import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float32]

def ordered_sweep(
    points: NDArray[np.int32],
    weights: _Floats,
    row_starts: NDArray[np.intp],
    columns: NDArray[np.int32],
    entries: _Floats,
    degree: _Floats,
    scores: _Floats,
    out: _Floats,
    threads: int,
) -> None: ...
