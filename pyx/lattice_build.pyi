import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float32]
_Indices = NDArray[np.int32]
_Connected = tuple[_Indices, int, NDArray[np.uint32], NDArray[np.intp]]

MAX_DIMENSIONS: int

def embed(
    features: _Floats, order: _Indices, groups: _Indices | None, size: int, chunk: int, threads: int
) -> tuple[NDArray[np.uint16], _Floats, NDArray[np.uint64], NDArray[np.intp]]: ...
def connect(keys: NDArray[np.uint64], corners: int, threads: int) -> _Connected: ...
def rechunk(
    corner_points: _Indices, chunk: int, threads: int
) -> tuple[NDArray[np.uint16], _Indices, NDArray[np.intp]]: ...
def prune(
    points: _Indices, count: int, lines: NDArray[np.uint32], starts: NDArray[np.intp], threads: int
) -> _Connected: ...
def scale(weights: _Floats, factors: _Floats, diagonal: _Floats, threads: int) -> None: ...
