from collections.abc import Mapping
from typing import Any

from numpy.typing import NDArray

def blur(
    layout: Mapping[str, int],
    grid: NDArray[Any],
    bundles: int,
    decay: float,
    passes: int,
    scratch: NDArray[Any],
) -> None: ...
