import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float32]

def line_sums(
    start: _Floats, end: _Floats, gradient: _Floats, threads: int
) -> tuple[float, float]: ...
def blend(start: _Floats, end: _Floats, share: float, out: _Floats, threads: int) -> None: ...
def mix(matrix: _Floats, values: _Floats, out: _Floats, threads: int) -> None: ...
