from typing import Any

import numpy as np
from numpy.typing import NDArray

def taut_string(
    signal: object, weight: object, solution: NDArray[Any] | None = None
) -> NDArray[Any] | None: ...
def pass_messages(
    signal: NDArray[np.float64],
    sample_weights: NDArray[np.float64],
    rise: NDArray[np.float64],
    fall: NDArray[np.float64],
) -> NDArray[np.float64]: ...
