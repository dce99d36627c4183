import numpy as np
from numpy.typing import NDArray

_Indices = NDArray[np.int32]
_Counts = NDArray[np.intp]

def rechunk(
    corner_points: _Indices, chunk: int, threads: int
) -> tuple[NDArray[np.uint16], NDArray[np.uint64], _Counts]: ...
def prune(
    points: _Indices, count: int, lines: NDArray[np.uint32], starts: _Counts, threads: int
) -> tuple[_Indices, int, NDArray[np.uint32], _Counts]: ...
