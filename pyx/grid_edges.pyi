from typing import Any

from numpy.typing import NDArray

def edge_factors(
    activity: NDArray[Any],
    mean: NDArray[Any],
    steps: NDArray[Any],
    own_share: float,
    halving: float,
    floor: float,
    faint: float,
    most_gain: float,
    threads: int,
) -> None: ...
