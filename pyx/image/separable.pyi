import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float32]
_Indices = NDArray[np.int32]

def means(
    values: _Floats | NDArray[np.uint8], edges: NDArray[np.intp], threads: int
) -> _Floats: ...
def interpolated(values: _Floats, lower: _Indices, fractions: _Floats) -> _Floats: ...
def convolved(values: _Floats, taps: _Floats, padding: NDArray[np.intp]) -> _Floats: ...
def interpolated_at(
    channels: _Floats,
    shape: NDArray[np.intp],
    positions: _Indices,
    lower: _Indices,
    fractions: _Floats,
    threads: int,
) -> _Floats: ...
