from collections.abc import Mapping
from typing import Any

from numpy.typing import NDArray

BUNDLE_LANES: int
SCRATCH: int

def sweep(
    layout: Mapping[str, int],
    scales: NDArray[Any],
    table: NDArray[Any] | None,
    grid: NDArray[Any],
    flows: NDArray[Any],
    applied: NDArray[Any],
    momentum: float,
    steps: int,
    slack: float,
    first: bool,
    scratch: NDArray[Any],
) -> None: ...
def add_divergence(
    layout: Mapping[str, int], flows: NDArray[Any], grid: NDArray[Any], scratch: NDArray[Any]
) -> None: ...
def variation(
    layout: Mapping[str, int],
    scales: NDArray[Any],
    table: NDArray[Any] | None,
    grid: NDArray[Any],
    bundles: int,
    scratch: NDArray[Any],
) -> float: ...
def pack(
    layout: Mapping[str, int], grid: NDArray[Any], packed: NDArray[Any], threads: int
) -> None: ...
def pack_levels(
    layout: Mapping[str, int],
    grid: NDArray[Any],
    ceiling: float,
    levels: NDArray[Any],
    scratch: NDArray[Any],
) -> None: ...
def extrapolate(
    layout: Mapping[str, int],
    grid: NDArray[Any],
    flows: NDArray[Any],
    applied: NDArray[Any],
    momentum: float,
    scratch: NDArray[Any],
) -> None: ...
