"""Take a TIFF apart: describe the pages whose samples are coded, and keep every other byte."""

import io
from typing import IO, Any

import numpy as np
import pydantic
from tifffile import COMPRESSION, PHOTOMETRIC, PLANARCONFIG, PREDICTOR, TiffPage

from ....codec.core.arrays import Array
from ....codec.core.depth import MAPPED_TYPES
from ...images.readers.tiff import coded_pages
from ...images.readers.tiff_segments import Segments, has_adjacent_strips
from ..interface import NotRestorableError
from .compressors import SETTINGS, setting_for
from .pages import PAGES, Page, spans_of

_MOST_KEPT_BYTES = 1 << 28
OFFSET_TAGS, SIZE_TAGS = (273, 324), (279, 325)  # for strips, and for tiles
_SPACES = "MINISBLACK", "MINISWHITE", "PALETTE", "RGB", "SEPARATED"
_PREDICTORS = PREDICTOR.NONE, PREDICTOR.HORIZONTAL, PREDICTOR.FLOATINGPOINT
_REVERSED = 2  # as a fill order


def split(file: IO[bytes], all_pictures: bool) -> list[bytes]:
    found, pages, margins = coded_pages(file, all_pictures), list[Page](), list[bytes]()
    settings = dict[int, dict[str, Any]]()  # A writer uses the same for all its pages.
    try:
        for each in found:
            page = _described(each)
            if each.compression not in settings:
                settings[each.compression] = _setting_of(each, page)
            pages.append(page.model_copy(update=settings[each.compression]))
            margins.append(_margins_of(each, page))
        spans = spans_of(pages)
    except pydantic.ValidationError as error:
        raise NotRestorableError(error.errors()[0]["msg"].removeprefix("Value error, ")) from None
    except ValueError as error:
        raise NotRestorableError(str(error)) from None
    return [PAGES.dump_json(pages, exclude_defaults=True), _all_but(spans, file), *margins]


def bytes_outside(spans: list[tuple[int, int]], file: IO[bytes], size: int) -> bytes:
    """Return those of a file's first `size` bytes that lie in none of some sorted spans."""
    pieces, done = [], 0
    for start, end in [*spans, (size, size)]:
        if min(start, size) > done:
            file.seek(done)
            pieces.append(file.read(min(start, size) - done))
        done = max(done, end)
    return b"".join(pieces)


def _all_but(spans: list[tuple[int, int]], file: IO[bytes]) -> bytes:
    size = file.seek(0, io.SEEK_END)
    if spans and spans[-1][1] > size:
        raise NotRestorableError("it is cut short")
    if size - sum(end - start for start, end in spans) > _MOST_KEPT_BYTES:
        raise NotRestorableError(f"it holds over {_MOST_KEPT_BYTES >> 20} MiB beside its pictures")
    return bytes_outside(spans, file, size)


def _described(page: TiffPage) -> Page:
    _check_restorable(page)
    is_planar = page.planarconfig == PLANARCONFIG.SEPARATE and page.samplesperpixel > 1
    is_mapped = page.dtype is not None and page.dtype.name in MAPPED_TYPES
    is_compressed = page.compression != COMPRESSION.NONE
    down = page.tilelength or min(page.rowsperstrip, page.imagelength)
    fields: dict[str, Any] = {
        "size": (page.imagewidth, page.imagelength),
        "segment": (page.tilewidth or page.imagewidth, down),
        "channels": page.samplesperpixel,
        "bits": page.bitspersample,
        "is_tiled": page.is_tiled,
        "is_planar": is_planar,
        "is_signed": page.dtype is not None and page.dtype.kind == "i",
        "is_inverted": page.photometric == PHOTOMETRIC.MINISWHITE and not is_mapped,
        "is_differenced": page.predictor == PREDICTOR.HORIZONTAL,
        "has_float_predictor": page.predictor == PREDICTOR.FLOATINGPOINT,
        "is_bit_reversed": page.fillorder == _REVERSED,
        "entries": tuple(_entry_of(page, tags) for tags in (OFFSET_TAGS, SIZE_TAGS))
        if is_compressed
        else None,
    }
    offsets, sizes = list(page.dataoffsets), list(page.databytecounts)
    if has_adjacent_strips(page):
        planes = page.samplesperpixel if is_planar else 1
        size, fields["segment"] = page.nbytes // planes, fields["size"]
        offsets, sizes = [offsets[0] + plane * size for plane in range(planes)], [size] * planes
    elif not is_compressed:  # Whatever a strip has beyond its samples stays in the remainder.
        bare = Page(**fields, gaps=[0] * len(sizes), sizes=[0] * len(sizes))
        needed = (bare.row_bytes * segment.window.height for segment in bare.segments())
        sizes = [count if size else 0 for size, count in zip(sizes, needed, strict=True)]
    ends = [0, *map(sum, zip(offsets, sizes, strict=True))]
    gaps = [offset - end for offset, end in zip(offsets, ends, strict=False)]
    return Page(**fields, gaps=gaps, sizes=sizes)


def _check_restorable(page: TiffPage) -> None:
    if page.compression not in SETTINGS:
        name = getattr(page.compression, "name", page.compression)
        raise NotRestorableError(f"its compression, {name}, cannot be repeated")
    if (space := getattr(page.photometric, "name", page.photometric)) not in _SPACES:
        raise NotRestorableError(f"reading changes its {space} samples")
    if page.imagedepth > 1 or page.predictor not in _PREDICTORS:
        raise NotRestorableError("its samples are stored in a way that cannot be repeated")


def _entry_of(page: TiffPage, codes: tuple[int, int]) -> int:
    """Return where in the file the page's directory has its entry for one of some tags."""
    if (tag := page.tags.get(codes[page.is_tiled]) or page.tags.get(codes[0])) is None:
        raise NotRestorableError("it does not say where its strips or tiles are")
    return int(tag.offset)


def _setting_of(found: TiffPage, page: Page) -> dict[str, Any]:
    """Find how a page was compressed.

    The largest segment is tried, since any compressor may do for a blank one.
    """
    if found.compression == COMPRESSION.NONE or not max(page.sizes):
        return {"compressor": SETTINGS[found.compression][0]}
    index, segments = int(np.argmax(page.sizes)), Segments(found)
    rows = page.rows_of(_whole_segment(segments, index, page), found.parent.byteorder)
    stored = page.in_fill_order(segments.stored(index))
    setting = setting_for(found.compression, rows, page.segment[0], stored)
    return {"compressor": setting or SETTINGS[found.compression][0], "is_repeatable": bool(setting)}


def _margins_of(found: TiffPage, page: Page) -> bytes:
    """Return the samples of the tiles that lie past the picture's edges, unless all are zero.

    Some writers leave old pixels there. Those are kept only if the file is not compressed.
    """
    if not page.is_tiled:
        return b""
    segments = Segments(found)
    margins = [
        _whole_segment(segments, index, page)[page.margin_of(each.window)].ravel()
        for index, each in enumerate(page.segments())
        if each.size and page.has_margin(each.window)
    ]
    values = np.concatenate([np.zeros(0, page.dtype), *margins])
    is_kept = values.any() and (found.compression == COMPRESSION.NONE or np.ptp(values) == 0)
    return values.astype(page.dtype.newbyteorder("<")).tobytes() if is_kept else b""


def _whole_segment(segments: Segments, index: int, page: Page) -> Array:
    samples = page.as_integers(segments.decoded(index))
    if not page.is_tiled:
        return samples
    across, down = page.segment  # Some writers cut their last tiles short.
    return np.pad(samples, ((0, down - samples.shape[0]), (0, across - samples.shape[1]), (0, 0)))
