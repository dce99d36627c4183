from typing import Any

from numpy.typing import NDArray

PLANES: int
LANES: int
EXTRA_ROWS: int
COST_STEP: int

def load(image: NDArray[Any], low: float, step: float, state: NDArray[Any]) -> float: ...
def store(state: NDArray[Any], low: float, step: float, top: int, image: NDArray[Any]) -> None: ...
def pose(state: NDArray[Any], bit: int, data_cost: int, edge_cost: int) -> None: ...
def settle(
    state: NDArray[Any], shares: NDArray[Any], first: int, edge_cost: int, bit: int
) -> int: ...
