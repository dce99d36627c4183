from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

def prox(
    layout: Mapping[str, int],
    scales: NDArray[np.float64],
    table: NDArray[Any] | None,
    bundles: int,
    data: NDArray[np.float64],
    absolute: bool,
    point: NDArray[np.float64],
    step: float,
    threads: int,
) -> None: ...
