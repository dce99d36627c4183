from typing import Any

from numpy.typing import NDArray

def data_energy(data: NDArray[Any], image: NDArray[Any], absolute: bool, threads: int) -> float: ...
def dual_bound(
    data: NDArray[Any],
    divergence: NDArray[Any],
    absolute: bool,
    low: float,
    high: float,
    threads: int,
) -> float: ...
def data_step(
    data: NDArray[Any],
    image: NDArray[Any],
    base: NDArray[Any],
    grid: NDArray[Any],
    absolute: bool,
    step: float,
    next_step: float,
    relaxation: float,
    low: float,
    high: float,
    threads: int,
) -> None: ...
