from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

def add_filtered(
    noisy: NDArray[np.float32],
    pilot: NDArray[np.float32],
    analysis: NDArray[np.float32],
    synthesis: NDArray[np.float32],
    variances: NDArray[Any],
    pilot_mean: bool,
    deviation: NDArray[np.float32] | None,
    origin: Sequence[int],
    spacing: int,
    out: NDArray[np.float32],
    threads: int,
    steep: bool = ...,
) -> None: ...
