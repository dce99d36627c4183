from typing import Any

from numpy.typing import NDArray

PLANES: int
ZEROED_PLANES: int
LANES: int
EXTRA_ROWS: int
COST_STEP: int

def load(
    image: NDArray[Any], low: float, step: float, state: NDArray[Any], threads: int
) -> float: ...
def store(state: NDArray[Any], values: NDArray[Any], image: NDArray[Any], threads: int) -> None: ...
def relax(
    state: NDArray[Any],
    shares: NDArray[Any],
    new_bit: int,
    data_cost: int,
    edge_cost: int,
    bands: int,
    threads: int,
) -> None: ...
def decide(state: NDArray[Any], edge_cost: int, bit: int, threads: int) -> int: ...
