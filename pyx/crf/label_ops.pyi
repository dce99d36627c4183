import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float32]

def argmax(values: _Floats, threads: int) -> NDArray[np.uint16]: ...
def pick(values: _Floats, labels: NDArray[np.uint16], threads: int) -> _Floats: ...
def least_sum(
    costs: _Floats, dual: _Floats | None, others: _Floats | None, threads: int
) -> float: ...
def compact(
    labels: NDArray[np.uint16], count: int, threads: int
) -> tuple[NDArray[np.intp], NDArray[np.uint16]]: ...
def best_responses(
    costs: _Floats,
    messages: _Floats,
    diagonal: _Floats,
    affinity: _Floats,
    current: NDArray[np.uint16],
    threads: int,
) -> tuple[NDArray[np.uint16], float]: ...
def contested(
    costs: _Floats, current: NDArray[np.uint16], reach: _Floats, threads: int
) -> NDArray[np.bool_]: ...
