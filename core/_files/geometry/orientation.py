"""Set a stored array upright, as its EXIF or TIFF orientation says."""

from dataclasses import replace

import numpy as np

from ..._common.arrays import Array
from ..header import Header

# EXIF orientation: (swap the axes, then reverse the rows, and reverse the columns).
_TURNS = {
    2: (False, False, True),
    3: (False, True, True),
    4: (False, True, False),
    5: (True, False, False),
    6: (True, False, True),
    7: (True, True, True),
    8: (True, True, False),
}
_NO_TURN = (False, False, False)


def upright_header(header: Header) -> Header:
    if not _TURNS.get(header.orientation, _NO_TURN)[0]:
        return header
    y, x = header.axes.index("Y"), header.axes.index("X")
    shape = list(header.shape)
    shape[y], shape[x] = shape[x], shape[y]
    spacing = {{"X": "Y", "Y": "X"}.get(a, a): d for a, d in header.spacing.items()}
    return replace(header, shape=tuple(shape), spacing=spacing)


def upright(data: Array, header: Header) -> Array:
    if header.orientation not in _TURNS:
        return data
    swap, reverse_rows, reverse_columns = _TURNS[header.orientation]
    y, x = header.axes.index("Y"), header.axes.index("X")
    turned = data.swapaxes(y, x) if swap else data
    return np.flip(turned, (y,) * reverse_rows + (x,) * reverse_columns)
