import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float32]

def project(
    origin: _Floats | None,
    gains: _Floats,
    costs: _Floats,
    steps: _Floats,
    out: _Floats,
    threads: int,
) -> None: ...
