import numpy as np
from numpy.typing import NDArray

def measure(blocks: NDArray[np.float32]) -> NDArray[np.float32]: ...
