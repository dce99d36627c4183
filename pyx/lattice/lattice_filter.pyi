from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float32]

class LatticeFilter:
    def __init__(self, lattices: Iterable[object]) -> None: ...
    def channels(self, source: _Floats, target: _Floats, symmetric: bool, threads: int) -> None: ...
    def classes(
        self,
        classes: NDArray[np.uint16],
        table: NDArray[Any],
        first: int,
        target: _Floats,
        beside: _Floats | None,
        symmetric: bool,
        threads: int,
    ) -> None: ...
    def pair_sums(
        self, classes: NDArray[np.uint16], count: int, threads: int
    ) -> NDArray[np.float64]: ...
