from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

def blur(
    image: NDArray[np.float32], taps: NDArray[np.float32], out: NDArray[np.float32], threads: int
) -> None: ...
def edge_factors(
    pilot: NDArray[np.float32],
    scales: NDArray[np.float32],
    guides: int,
    guide_share: float,
    noise: NDArray[np.float32] | None,
    taps: NDArray[np.float32],
    rule: Mapping[str, float],
    along: NDArray[np.float32],
    down: NDArray[np.float32],
    threads: int,
) -> None: ...
