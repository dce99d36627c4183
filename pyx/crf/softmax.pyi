import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float32]

def softmax(
    messages: _Floats | None, costs: _Floats, masses: _Floats | None, out: _Floats, threads: int
) -> None: ...
