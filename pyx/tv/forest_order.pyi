import numpy as np
from numpy.typing import NDArray

def postorder(parents: NDArray[np.intp]) -> NDArray[np.intp]: ...
