from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

def pull_back(
    solution: NDArray[Any],
    incoming: NDArray[Any],
    weights: Sequence[NDArray[np.float64]],
    means: NDArray[Any],
    weight_gradients: Sequence[NDArray[np.float64]] | None,
) -> None: ...
