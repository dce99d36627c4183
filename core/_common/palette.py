"""The colours of labels that bring none of their own."""

import numpy as np

from .arrays import Array


def label_palette() -> Array:
    """The 256 colours of PASCAL VOC: the bits of a label are dealt to R, G and B, highest first."""
    bits = np.arange(256)[:, None, None] >> np.arange(9).reshape(3, 3) & 1
    palette: Array = (bits << np.array([7, 6, 5])[:, None]).sum(axis=1).astype(np.uint8)
    return palette
