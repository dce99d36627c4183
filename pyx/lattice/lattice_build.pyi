from typing import Any

import numpy as np
from numpy.typing import NDArray

_Indices = NDArray[np.int32]
_Counts = NDArray[np.intp]
_Floats = NDArray[np.float32]

MAX_DIMENSIONS: int

def embed(
    features: _Floats, order: _Indices, groups: _Indices | None, size: int, chunk: int, threads: int
) -> tuple[NDArray[np.uint16], _Floats, NDArray[np.uint64], _Counts]: ...
def connect(
    keys: NDArray[np.uint64], corners: int, threads: int
) -> tuple[_Indices, int, NDArray[np.uint32], _Counts]: ...
def scale(weights: _Floats, factors: _Floats, diagonal: _Floats, threads: int) -> None: ...
def join(
    rows: NDArray[Any], lengths: NDArray[np.intp], threads: int
) -> tuple[NDArray[Any], NDArray[np.intp]]: ...
