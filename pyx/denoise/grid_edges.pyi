from collections.abc import Mapping
from typing import Any

from numpy.typing import NDArray

def step_sizes(
    image: NDArray[Any], offset: int, scales: NDArray[Any], out: NDArray[Any], threads: int
) -> None: ...
def edge_factors(
    activity: NDArray[Any],
    mean: NDArray[Any],
    steps: NDArray[Any],
    rule: Mapping[str, float],
    threads: int,
) -> None: ...
