"""The holes that GDAL writes, and tifffile does not read: masks, sparse tiles and those of LERC."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import COMPRESSION

from ...._common.arrays import Array
from ...header import Header
from ...samples import no_data_value
from .. import FormatError, beside
from .series import check_whole, open_series

NO_DATA_TAG = 42113


def no_data_of(page: Any) -> float | None:
    with suppress(KeyError, ValueError):
        return no_data_value(str(page.tags[NO_DATA_TAG].value).replace(",", "."), page.dtype)
    return math.nan if _may_hide_nan(page) else None


def decode_holes(page: Any) -> None:
    """Have tifffile give the no-data value for absent tiles, and NaN where LERC has masked one."""
    if (no_data := no_data_of(page)) is not None:
        page.nodata = no_data
    if page.compression == COMPRESSION.LERC:
        page.decode = partial(_decode_lerc, page.decode, _may_hide_nan(page))


@contextmanager
def open_mask(path: Path, tiff: Any, header: Header) -> Iterator[tuple[Path, Any, Any] | None]:
    """The file and the series that is 0 at the holes: among the pages, or in `NAME.msk`."""
    shape = tuple(n for n, axis in zip(header.shape, header.axes, strict=True) if axis in "YX")
    if header.axes not in ("YX", "YXS", "SYX"):
        yield None
    elif masks := [
        each for each in tiff.series[1:] if each.keyframe.is_mask and each.shape == shape
    ]:
        check_whole(tiff, masks[:1])
        yield path, tiff, masks[0]
    elif path.with_name(f"{path.name}.msk").exists():
        sidecar = beside(path, f"{path.name}.msk")
        with open_series(sidecar) as (file, parts):
            check_whole(file, parts)
            if parts[0].shape != shape:
                raise FormatError(f"its mask, {sidecar.name}, is not one band of the same size.")
            yield sidecar, file, parts[0]
    else:
        yield None


def write_mask(tiff: tifffile.TiffWriter, holes: Array, header: Header) -> None:
    """As GDAL does: a second page of bits, which are set where the pixel is known."""
    if "S" in header.axes:
        samples = np.moveaxis(holes, header.axes.index("S"), 0)
        holes = np.asarray(np.delete(samples, header.alpha_sample or [], 0).all(axis=0))
    tiff.write(~holes, photometric="mask", subfiletype=4, metadata=None, software=False)


def _may_hide_nan(page: Any) -> bool:
    return bool(page.compression == COMPRESSION.LERC and page.dtype.kind == "f")


def _decode_lerc(
    decode: Callable[..., Any], as_nan: bool, data: bytes | None, index: int, **options: Any
) -> Any:
    import imagecodecs

    segment, *rest = decode(data, index, **options)
    if data is None:
        return segment, *rest
    values, known = imagecodecs.lerc_decode(data, masks=True)
    if known is None:
        return segment, *rest
    samples = segment.shape[-1]
    # Bands with holes of their own are coded one after the other, and not interleaved.
    if known.ndim == 3:
        values, known = np.moveaxis(values, 0, -1), np.moveaxis(known, 0, -1)
    height, width = known.shape[:2]
    values, known = values.reshape(height, width, -1), known.reshape(height, width, -1)
    if as_nan:
        values = np.where(known, values, np.nan)
    elif values.shape[-1] < samples:
        values = np.dstack([values, known * np.uint8(255)])
    segment[0, :height, :width] = values
    return segment, *rest
