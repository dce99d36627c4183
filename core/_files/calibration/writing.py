"""The calibration of rectified views, as OpenCV's FileStorage reads it."""

import json
import os
from pathlib import Path

import numpy as np

from ..._common.arrays import Array
from ..._common.errors import ParameterError
from ..._image.cameras import Calibration, Pinholes, as_matrix, rigs_of
from ..output import atomic_write

_Entries = dict[str, Array | int | str]


def write_calibration(path: str | os.PathLike[str], calibration: Calibration) -> None:
    """Write the calibration of rectified views, for `read_calibration` and ``cv2.FileStorage``.

    The file has P1, P2, Q and the image's size, and the baseline's unit if that is known. Where
    the views were turned, R1 and R2 take each raw camera's frame to the rectified one.

    Parameters
    ----------
    path : str or path
        It ends in .yml, .yaml, .xml or .json.
    calibration : Calibration
        That of a `StereoResult`.
    """
    path = Path(path)
    if (writer := _WRITERS.get(path.suffix.lower())) is None:
        raise ParameterError(f"{path}: a calibration's name must end in {' or '.join(_WRITERS)}.")
    rig, *others = rigs_of(calibration) if isinstance(calibration, Calibration) else (None,)
    if not (rig and rig.pinholes) or rig.lenses or others:
        raise ParameterError("only the calibration of one rectified pair can be written")
    entries: _Entries = {}
    if rig.width and rig.height:
        entries |= {"image_width": round(rig.width), "image_height": round(rig.height)}
    if rig.unit:
        entries["baseline_unit"] = rig.unit
    entries |= _projections(rig.pinholes)
    if rig.turns:
        entries |= {"R1": as_matrix(rig.turns[0]), "R2": as_matrix(rig.turns[1])}
    with atomic_write(path) as stream:
        stream.write(writer(entries).encode())


def _projections(pinholes: Pinholes) -> _Entries:
    focal, baseline, offset = pinholes.focal_length, pinholes.baseline, pinholes.disparity_offset
    (x, y), aspect = pinholes.center, pinholes.aspect
    left = np.array([[focal, 0, x, 0], [0, focal * aspect, y, 0], [0, 0, 1, 0]], float)
    right = left.copy()
    right[0, 2:] += offset, -focal * baseline
    q = [
        [1, 0, 0, -x],
        [0, 1 / aspect, 0, -y / aspect],
        [0, 0, 0, focal],
        [0, 0, 1 / baseline, offset / baseline],
    ]
    return {"P1": left, "P2": right, "Q": np.array(q)}


def _fields(matrix: Array) -> dict[str, object]:
    rows, columns = matrix.shape
    return {"rows": rows, "cols": columns, "dt": "d", "data": matrix.ravel().tolist()}


def _yaml(entries: _Entries) -> str:
    lines = ["%YAML:1.0", "---"]
    for name, value in entries.items():
        if isinstance(value, np.ndarray):
            lines.append(f"{name}: !!opencv-matrix")
            lines += [f"   {key}: {each}" for key, each in _fields(value).items()]
        else:
            lines.append(f"{name}: {value}")
    return "\n".join([*lines, ""])


def _xml(entries: _Entries) -> str:
    lines = ['<?xml version="1.0"?>', "<opencv_storage>"]
    for name, value in entries.items():
        if isinstance(value, np.ndarray):
            fields = _fields(value) | {"data": " ".join(map(str, value.ravel().tolist()))}
            inner = "".join(f"\n  <{key}>{each}</{key}>" for key, each in fields.items())
            lines.append(f'<{name} type_id="opencv-matrix">{inner}</{name}>')
        else:
            lines.append(f"<{name}>{value}</{name}>")
    return "\n".join([*lines, "</opencv_storage>", ""])


def _json(entries: _Entries) -> str:
    def matrix(value: Array) -> dict[str, object]:
        return {"type_id": "opencv-matrix", **_fields(value)}

    return json.dumps(entries, indent=2, default=matrix) + "\n"


_WRITERS = {".yml": _yaml, ".yaml": _yaml, ".xml": _xml, ".json": _json}
