from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

def relax(
    data: NDArray[np.float32],
    shading: NDArray[np.float32] | None,
    shading_share: float,
    weights: NDArray[np.float32],
    along_factors: NDArray[np.float32] | None,
    down_factors: NDArray[np.float32] | None,
    gains: NDArray[np.float32],
    origin: Sequence[int],
    measure: bool,
    out: NDArray[np.float32],
    threads: int,
) -> tuple[float, float]: ...
