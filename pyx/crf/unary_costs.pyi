import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float32]

KINDS: tuple[str, ...]
FAULTS: tuple[str | None, ...]
FORBIDDEN: float

def margins(
    scores: _Floats, order: NDArray[np.int32], kind: int, threads: int
) -> tuple[_Floats, int]: ...
def convert(
    scores: _Floats,
    order: NDArray[np.int32],
    kind: int,
    floor: float,
    rows: NDArray[np.int32],
    out: _Floats,
    others: _Floats | None,
    threads: int,
) -> int: ...
