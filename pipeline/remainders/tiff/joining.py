"""Put a TIFF together again.

Every byte of the remainder goes back to its old offset, so that all pointers stay true, even those
in private tags. A strip or tile that no longer fits where it was goes to the end of the file.
"""

import hashlib
import io
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import IO

import numpy as np

from ....codec.core.arrays import Array
from ....codec.images import DEFAULT_TILE
from ..interface import Pictures, Pixels
from .compressors import compressed, quickest
from .pages import PAGES, Page, TiffSegment, spans_of

_INTEGERS = {3: "H", 4: "I", 16: "Q"}  # by TIFF's numbers for their types
_LONG, _LONG8, _BIG_TIFF = 4, 16, 43
# A cloud-optimised GeoTIFF has this mark, which must change if its tiles no longer lie as it says.
COG_MARKS = b"KNOWN_INCOMPATIBLE_EDITION=NO\n ", b"KNOWN_INCOMPATIBLE_EDITION=YES\n"
_COG_HEADER_BYTES = 1024


def join(parts: list[bytes], pictures: Pictures, out: IO[bytes], is_quick: bool) -> None:
    description, kept, *margins = parts
    pages = PAGES.validate_json(description)
    file = _File(out, kept, spans_of(pages))
    for number, (page, margin) in enumerate(zip(pages, margins, strict=True)):
        samples = _Samples(page, pictures(number), margin)
        if page.entries is None:
            _write_plain(page, samples, file)
        else:
            _write_compressed(page, samples, file, is_quick)


class _Samples:
    """Gives the stored samples of a page's segments, which must be asked for in their order."""

    def __init__(self, page: Page, pixels: Pixels, margins: bytes) -> None:
        pixels.check_size(*page.size)
        self._page, self._pixels = page, pixels
        self._margins = np.frombuffer(margins, page.dtype.newbyteorder("<"))
        self._band = lru_cache(2)(self._read_band)

    def blocks_of(self, segment: TiffSegment) -> Iterator[Array]:
        """Yield a segment's rows, a band of the picture at a time."""
        (x, top, width, height), bottom = segment.window, self._page.size[1]
        for first in range(top - top % DEFAULT_TILE, min(top + height, bottom), DEFAULT_TILE):
            rows = self._band(first)[max(top - first, 0) : top + height - first]
            yield rows[:, x : x + width, segment.channels]

    def of(self, segment: TiffSegment) -> Array:
        inside = np.concatenate(list(self.blocks_of(segment)))
        if not self._page.has_margin(window := segment.window):
            return inside
        whole = np.zeros((window.height, window.width, inside.shape[2]), inside.dtype)
        whole[: inside.shape[0], : inside.shape[1]] = inside
        if len(self._margins):
            count = whole.size - inside.size
            own, self._margins = self._margins[:count], self._margins[count:]
            whole[self._page.margin_of(window)] = own.reshape(-1, inside.shape[2])
        return whole

    def _read_band(self, top: int) -> Array:
        page = self._page
        rows = self._pixels.rows(top, min(DEFAULT_TILE, page.size[1] - top))
        if rows.shape[2] != page.channels:
            raise ValueError(f"its picture has {rows.shape[2]} channels, not {page.channels}")
        rows = page.as_integers(rows)
        if page.is_inverted:
            rows[..., 0] = (-1 if page.is_signed else (1 << page.bits) - 1) - rows[..., 0]
        return rows


class _File:
    """The new file. It starts as the remainder's bytes, with gaps where the samples were."""

    def __init__(self, out: IO[bytes], kept: bytes, spans: list[tuple[int, int]]) -> None:
        self._out, self._cog_mark = out, kept[:_COG_HEADER_BYTES].find(COG_MARKS[0])
        self.byte_order = "<" if kept.startswith(b"II") else ">"
        self._is_big = struct.unpack_from(f"{self.byte_order}H", kept, 2) == (_BIG_TIFF,)
        self.placed = dict[int, tuple[bytes, int]]()  # a digest and a new offset, by the old offset
        self.end, rest = 0, io.BytesIO(kept)
        for start, end in spans:
            if len(between := rest.read(start - self.end)) != start - self.end:
                raise ValueError("its strips or tiles lie past its end")
            self.write(self.end, between)
            self.end = end
        self.write(self.end, rest.read())

    def write(self, offset: int, data: bytes) -> None:
        if data:
            self._out.seek(offset)
            self._out.write(data)
            self.end = max(self.end, offset + len(data))

    def append(self, data: bytes) -> int:
        self.write(offset := self.end + self.end % 2, data)  # TIFF asks for even offsets.
        return offset

    def set_values(self, entry: int, values: list[int]) -> None:
        """Change the integers of the tag whose directory entry is at an offset."""
        order, word = self.byte_order, "Q" if self._is_big else "I"
        fields = struct.Struct(f"{order}H{word}{word}")  # the type, the count and the place
        self._out.seek(entry + 2)
        kind, count, place = fields.unpack(self._out.read(fields.size))
        if count != len(values) or (place > self.end and count > 4):
            raise ValueError("its directory does not match its strips or tiles")
        is_too_narrow = max(values) >> (8 * struct.calcsize(order + _INTEGERS[kind]))
        kind = (_LONG8 if self._is_big else _LONG) if is_too_narrow else kind
        data = struct.pack(f"{order}{count}{_INTEGERS[kind]}", *values)
        field_size = 8 if self._is_big else 4
        if len(data) > field_size and is_too_narrow:
            place = self.append(data)
        elif len(data) > field_size:
            self.write(place, data)
        self.write(entry + 2, fields.pack(kind, count, place))
        if len(data) <= field_size:
            self.write(entry + 2 + fields.size - field_size, data)
        if self._cog_mark >= 0:
            self.write(self._cog_mark, COG_MARKS[1])


def _write_plain(page: Page, samples: _Samples, file: _File) -> None:
    for segment in (each for each in page.segments() if each.size):
        offset = segment.offset  # One strip often holds a whole huge picture.
        for block in [samples.of(segment)] if page.is_tiled else samples.blocks_of(segment):
            data = page.in_fill_order(page.rows_of(block, file.byte_order).tobytes())
            file.write(offset, data)
            offset += len(data)


@dataclass
class _Extent:
    """The space that a run of adjacent segments had, and how much of it has been filled."""

    filled: int
    end: int


def _write_compressed(page: Page, samples: _Samples, file: _File, is_quick: bool) -> None:
    setting = quickest(page.compressor) if is_quick and not page.is_repeatable else page.compressor
    segments, offsets, sizes = list(page.segments()), list[int](), list[int]()
    for segment, extent in zip(segments, _extents_for(segments, file), strict=True):
        data = b""
        if segment.size:
            rows = page.rows_of(samples.of(segment), file.byte_order)
            data = page.in_fill_order(compressed(rows, segment.window.width, setting))
        offsets.append(_place(data, segment, extent, file) if data else segment.offset)
        sizes.append(len(data))
    if (offsets, sizes) != ([each.offset for each in segments], page.sizes):
        for entry, values in zip(page.entries or (), (offsets, sizes), strict=True):
            file.set_values(entry, values)


def _extents_for(segments: list[TiffSegment], file: _File) -> list[_Extent]:
    """Return the extent in which each segment may lie.

    One that shares its bytes with an earlier one has an empty extent.
    """
    extents, seen, extent = list[_Extent](), set[int](), _Extent(0, 0)
    for _, _, offset, size in segments:
        if not size or offset in seen or offset in file.placed:
            extents.append(_Extent(0, 0))
            continue
        seen.add(offset)
        extent = extent if extent.end == offset else _Extent(offset, offset)
        extent.end += size
        extents.append(extent)
    return extents


def _place(data: bytes, segment: TiffSegment, extent: _Extent, file: _File) -> int:
    """Write a segment's new bytes, and return their offset."""
    digest = hashlib.sha256(data).digest()
    twin, offset = file.placed.get(segment.offset, (b"", 0))
    if twin == digest:
        return offset
    if extent.filled + len(data) <= extent.end or extent.end == file.end:
        file.write(offset := extent.filled, data)
        extent.filled += len(data)
        extent.end = max(extent.end, extent.filled)
    else:
        offset = file.append(data)
    file.placed.setdefault(segment.offset, (digest, offset))
    return offset
