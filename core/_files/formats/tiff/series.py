"""Find the image among a TIFF's pages, and refuse a file that is not whole."""

import logging
import math
import struct
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile
from tifffile import COMPRESSION

from .. import BEST_DEFLATE_RATIO, FormatError, beside, damaged, require_bytes
from ..library_log import library_log

_BEST_RATIOS = {
    COMPRESSION.NONE: 1,
    COMPRESSION.PACKBITS: 64,
    COMPRESSION.LZW: 4096,
    COMPRESSION.DEFLATE: BEST_DEFLATE_RATIO,
    COMPRESSION.ADOBE_DEFLATE: BEST_DEFLATE_RATIO,
}
_UNDESCRIBED = {"is_ome": False, "is_imagej": False, "is_shaped": False}
# Writers pad a file to a word or two.
_PADDING = 16


@contextmanager
def open_series(path: Path) -> Iterator[tuple[Any, list[Any]]]:
    """The file and its first series, or all series if each is one more slice of the same stack."""
    with library_log("tifffile") as records, ExitStack() as files:
        tiff = files.enter_context(tifffile.TiffFile(path))
        _check_for_circle(tiff)
        _check_references(tiff)
        try:
            series = _whole_series(tiff, records)
        except (FormatError, IndexError):
            if not _is_one_page(tiff):
                raise
            # Pillow and GDAL copy a stack's description to the one page that they save of it.
            records.clear()
            tiff = files.enter_context(tifffile.TiffFile(path, **_UNDESCRIBED))
            series = _whole_series(tiff, records)
        appended = series[0].kind == "shaped" and len(series[0]) == 1
        alike = len({(part.shape, part.axes, part.dtype) for part in series}) == 1
        yield tiff, series if appended and alike else series[:1]


def images_of(tiff: Any) -> list[Any]:
    """The series that are neither thumbnails nor the masks of others."""
    full = [series for series in tiff.series if not series.keyframe.is_reduced]
    return [series for series in full if not series.keyframe.is_mask] or full or tiff.series


def has_foreign_description(tiff: Any) -> bool:
    """Whether `open_series` has set the description aside."""
    page = tiff.pages.first
    described = page.is_ome or page.is_imagej or page.is_shaped
    return bool(described) and not (tiff.is_ome or tiff.is_imagej or tiff.is_shaped)


def check_whole(tiff: Any, parts: list[Any]) -> None:
    _check_directories(tiff)
    first, size = parts[0].keyframe, tiff.filehandle.size
    # Strips and tiles may be left out if they are empty, and may share their bytes.
    if first.compression in _BEST_RATIOS and all(first.databytecounts):
        bits = math.prod(first.shape) * np.min(first.bitspersample).item()
        found = max(size, sum(first.databytecounts))
        require_bytes(found, bits // 8 // _BEST_RATIOS[first.compression])
    for page in (first, parts[-1].pages[-1]):
        if page is None:
            raise damaged("some of its pages are missing")
        # The pages of an OME series may lie in other files.
        if page.parent is not first.parent:
            continue
        if len(page.dataoffsets) < math.prod(page.chunked):
            raise damaged("it has fewer strips or tiles than its size calls for")
        require_bytes(size, _end_of_data(page))


def _whole_series(tiff: Any, records: list[logging.LogRecord]) -> list[Any]:
    series = images_of(tiff)
    # tifffile logs a broken chain of pages, and goes on with the part before the break.
    for record in records:
        message = record.getMessage()
        if record.levelno >= logging.ERROR and "TiffTag" not in message:
            raise damaged(message)
        if "missing" in message.lower() or "failed to read" in message:
            raise damaged(message)
    if not series:
        raise damaged("it has no pages")
    if len(tiff.pages) == 1 and not series[0].is_multifile and len(series[0]) > 1:
        raise damaged("some of its pages are missing")
    offset = series[0].dataoffset
    if offset is not None and not series[0].is_multifile:
        require_bytes(tiff.filehandle.size, offset + series[0].nbytes)
    return series


def _is_one_page(tiff: Any) -> bool:
    """Whether the file ends with its only page, as a stack that is cut short does not."""
    if len(tiff.pages) != 1:
        return False
    page = tiff.pages.first
    link, following = _link(tiff, page.offset)
    ends = [link + tiff.tiff.offsetsize, *(t.valueoffset + t.valuebytecount for t in page.tags)]
    return not following and tiff.filehandle.size <= max(_end_of_data(page), *ends) + _PADDING


def _end_of_data(page: Any) -> int:
    return max(map(sum, zip(page.dataoffsets, page.databytecounts, strict=False)))


def _check_directories(tiff: Any) -> None:
    """Refuse a file that ends within a page's tags. tifffile takes their last bytes for a link."""
    offset = tiff.pages.first.offset
    # Old ScanImage files have links that overflow, and tifffile counts their pages otherwise.
    for _ in range(0 if tiff.is_scanimage else len(tiff.pages)):
        _, offset = _link(tiff, offset)


def _check_for_circle(tiff: Any) -> None:
    """tifffile would follow one until the memory is full. Other broken links it finds itself."""
    seen: set[int] = set()
    offset = tiff.pages.first.offset if tiff.pages else 0
    while 0 < offset < tiff.filehandle.size:
        if offset in seen:
            raise damaged("its pages are linked in a circle")
        seen.add(offset)
        try:
            offset = _link(tiff, offset)[1]
        except (FormatError, struct.error):
            return


def _link(tiff: Any, offset: int) -> tuple[int, int]:
    """Where the page at `offset` has its link to the next, and that link."""
    stream, layout = tiff.filehandle, tiff.tiff
    stream.seek(offset)
    (count,) = struct.unpack(layout.tagnoformat, stream.read(layout.tagnosize))
    link = offset + layout.tagnosize + count * layout.tagsize
    require_bytes(stream.size, link + layout.offsetsize)
    stream.seek(link)
    return link, struct.unpack(layout.offsetformat, stream.read(layout.offsetsize))[0]


def _check_references(tiff: Any) -> None:
    """tifffile opens whatever files an OME description or Micro-Manager's index names."""
    path, names = Path(tiff.filehandle.path), set()
    if tiff.is_ome and "FileName" in tiff.ome_metadata:
        root = ElementTree.fromstring(tiff.ome_metadata)
        own = root.get("UUID")
        parts = (each for each in root.iter() if each.tag.endswith("UUID"))
        names = {each.get("FileName", path.name) for each in parts if not own or each.text != own}
    if tiff.is_ndtiff:
        names |= {each[1] for each in tifffile.read_ndtiff_index(beside(path, "NDTiff.index"))}
    for name in names:
        beside(path, name)
