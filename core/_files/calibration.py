"""The geometry of a rectified camera pair: Middlebury's and KITTI's files, and OpenCV's Q."""

import codecs
import io
import math
import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from .._common.arrays import Array
from .formats import FormatError
from .reading import read_array, reading

MAX_CALIBRATION_BYTES = 1 << 20

_NUMBER = r"[-+]?(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?"
# OpenCV's FileStorage as YAML, JSON or XML; then a bare list after the name Q.
_STORED_Q = re.compile(
    r"""(?<![\w/])Q\b["']?\s*(?:
        (?: :\s*(?:!!opencv-matrix|\{) | type_id ) .{0,400}? \bdata"?\s*(?::\s*\[|>)
        | [:=]
    )(?P<numbers>(?:[-+\d.eE\s,;\[\]]++|"[-+\d.eE]++")++)""",
    re.VERBOSE | re.DOTALL,
)


@dataclass(frozen=True)
class Calibration:
    """depth = focal_length * baseline / (disparity + disparity_offset), in the baseline's unit.

    `center` is the left principal point's (x, y); `width` is the image's, if the file says.
    """

    focal_length: float
    baseline: float
    disparity_offset: float
    center: tuple[float, float]
    width: float | None = None


def read_calibration(path: Path, *, color: bool = True) -> Calibration:
    """Read a file by its content. KITTI's files describe a `color` pair and a grey one."""
    with reading(path):
        with path.open("rb") as stream:
            data = stream.read(MAX_CALIBRATION_BYTES + 1)
        if len(data) > MAX_CALIBRATION_BYTES:
            raise FormatError("a calibration file may hold 1 MiB at most. Save Q alone.")
        if data.startswith(b"\x93NUMPY"):
            calibration = _from_q(read_array(path)[0])
        elif data.startswith(b"PK\x03\x04"):
            calibration = _from_archive(data)
        else:
            wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
            text = data.decode("utf-16" if wide else "utf-8-sig", errors="replace")
            calibration = _from_text(text, color)
        sizes = calibration.focal_length, calibration.baseline
        rest = calibration.disparity_offset, *calibration.center
        if not (min(sizes) > 0 and all(map(math.isfinite, sizes + rest))):
            raise FormatError(
                f"the focal length ({sizes[0]:g}) and the baseline ({sizes[1]:g}) must be "
                "positive, and every value finite. Correct the file."
            )
        return calibration


def _from_archive(data: bytes) -> Calibration:
    with np.load(io.BytesIO(data), allow_pickle=False) as archive:
        sizes = {each.filename: each.file_size for each in archive.zip.infolist()}
        if sizes.get("Q.npy", math.inf) > MAX_CALIBRATION_BYTES:
            raise FormatError("there is no 4 x 4 array named Q. Save it as np.savez(path, Q=Q).")
        return _from_q(archive["Q"])


def _from_text(text: str, color: bool) -> Calibration:
    text = re.sub(r"#.*", "", text.replace("\r", "\n").replace("−", "-"))
    if not text.strip():
        raise FormatError("the file is empty. Copy or export it again.")
    entries: dict[str, str] = {}
    for name, value in re.findall(r"^[ \t]*(\w+)[ \t]*[=:](.*)$", text, re.MULTILINE):
        if entries.setdefault(name.lower(), value) != value:
            entries[name.lower()] = "given twice"
    if "cam0" in entries:
        return _from_middlebury(entries)
    for left, right in ("23", "01") if color else ("01", "23"):
        for prefix in ("p_rect_0", "p"):
            if all(
                len(re.findall(_NUMBER, entries.get(prefix + c, ""))) > 1 for c in (left, right)
            ):
                found = _from_projections(
                    *(_values(entries, prefix + c, 12) for c in (left, right))
                )
                size = f"s_rect_0{left}"
                return replace(
                    found, width=_values(entries, size, 2)[0] if size in entries else None
                )
    stored = _STORED_Q.search(text)
    # What is matched may end in the first letter of the next entry's name.
    words = _words(stored["numbers"].rstrip("eE") if stored else text)
    numbers = [float(word) for word in words if re.fullmatch(_NUMBER, word)]
    if stored or len(numbers) == len(words):
        return _from_q(np.array(numbers))
    raise FormatError(
        "this is no calibration that is known here. Give Middlebury's calib.txt, KITTI's "
        "calibration or OpenCV's Q matrix, or else --focal-length and --baseline."
    )


def _words(text: str, *, commas: bool = True) -> list[str]:
    """What stands between brackets, quotes and separators."""
    return re.findall(r'[^][\s";,]+' if commas else r'[^][\s";]+', text)


def _values(entries: dict[str, str], name: str, count: int) -> list[float]:
    if name not in entries:
        raise FormatError(f"the entry {name} is missing. Add it.")
    words = _words(entries[name], commas=False)
    if len(words) != count or not all(re.fullmatch(_NUMBER, word) for word in words):
        raise FormatError(
            f"the entry {name} must be given once, as {count} number{'s' * (count > 1)} with "
            "decimal points. Correct it."
        )
    return [float(word) for word in words]


def _from_middlebury(entries: dict[str, str]) -> Calibration:
    camera = _values(entries, "cam0", 9)
    if "doffs" in entries or "cam1" not in entries:
        (offset,) = _values(entries, "doffs", 1)
    else:
        offset = _values(entries, "cam1", 9)[2] - camera[2]
    (baseline,) = _values(entries, "baseline", 1)
    width = _values(entries, "width", 1)[0] if "width" in entries else None
    return Calibration(camera[0], baseline, offset, (camera[2], camera[5]), width)


def _from_projections(left: list[float], right: list[float]) -> Calibration:
    """From two 3 x 4 matrices, row by row."""
    baseline = (left[3] - right[3]) / left[0] if left[0] else 0
    return Calibration(left[0], baseline, right[2] - left[2], (left[2], left[6]))


def _from_q(values: Array) -> Calibration:
    if values.size != 16:
        raise FormatError(
            f"a Q matrix has 16 numbers with decimal points, not {values.size}. Correct it."
        )
    q = values.astype(np.float64).reshape(4, 4)
    pattern = np.array([[1, 0, 0], [0, 1, 0], [0, 0, 0], [0, 0, q[3, 2]]])
    if not (np.allclose(q[:, :3], pattern) and q[3, 2]):
        raise FormatError(
            "this is not the Q matrix of a side-by-side pair. Save it as stereoRectify returns it."
        )
    # The sign of Q[3, 2] only says from which camera the translation was measured.
    (_, _, _, x), (_, _, _, y), (_, _, _, focal), (_, _, inverse, shift) = q.tolist()
    return Calibration(focal, 1 / abs(inverse), shift / inverse, (-x, -y))
