from collections.abc import Mapping
from typing import Any

from numpy.typing import NDArray

def join_regions(
    layout: Mapping[str, int],
    scales: NDArray[Any],
    table: NDArray[Any] | None,
    flows: NDArray[Any],
    image: NDArray[Any],
    parents: NDArray[Any],
    scratch: NDArray[Any],
) -> None: ...
def spread_means(image: NDArray[Any], parents: NDArray[Any]) -> None: ...
