"""A PNG's remainder is every chunk but IDAT, and whatever follows the last one."""

import struct
import zlib
from collections.abc import Iterator
from typing import IO, NamedTuple

import imagecodecs
import numpy as np

from ...codec.core.arrays import Array
from ..images.png_files import END, HEADER_BYTES, SIGNATURE, chunk, chunks_in
from .interface import NotRestorableError, Pictures, Pixels, packed_rows

_GREY, _COLOUR, _INDEXED = 0, 2, 3
_CHANNELS = {_GREY: 1, _COLOUR: 3, _INDEXED: 1, 4: 2, 6: 4}  # by colour type
# Each pass of an interlaced file has a first row and column, and a step down and across.
_PASSES = [
    (0, 0, 8, 8),
    (0, 4, 8, 8),
    (4, 0, 8, 4),
    (0, 2, 4, 4),
    (2, 0, 4, 2),
    (0, 1, 2, 2),
    (1, 0, 2, 1),
]
_LEVEL, _CHUNK_BYTES = 6, 1 << 20


class _Header(NamedTuple):
    width: int
    height: int
    bits: int
    colour_type: int
    is_interlaced: bool

    def passes(self) -> Iterator[tuple[range, range]]:
        """Yield the rows and the columns of each pass that has any pixels."""
        for top, left, down, across in _PASSES if self.is_interlaced else [(0, 0, 1, 1)]:
            if top < self.height and left < self.width:
                yield range(top, self.height, down), range(left, self.width, across)

    @property
    def inflated_size(self) -> int:
        bits = self.bits * _CHANNELS[self.colour_type]
        return sum(len(rows) * (1 + (len(xs) * bits + 7) // 8) for rows, xs in self.passes())


def split(file: IO[bytes], all_pictures: bool) -> list[bytes]:
    data = file.read()
    parts = _parts_of(data)
    _check_stream(_stream_in(data), _header_in(parts[0]))
    return parts


def picture_count(parts: list[bytes]) -> int:
    return 1


def is_repeatable(parts: list[bytes]) -> bool:
    return False


def join(parts: list[bytes], pictures: Pictures, out: IO[bytes], is_quick: bool) -> None:
    fields, before, after = parts
    header = _header_in(fields)
    samples = _stored_samples(header, pictures(0))
    passes = (samples[y.start :: y.step, x.start :: x.step] for y, x in header.passes())
    rows = b"".join(_filtered(each, header, is_quick) for each in passes)
    stream = bytes(imagecodecs.deflate_encode(rows, 0 if is_quick else _LEVEL))
    out.write(SIGNATURE + chunk(b"IHDR", fields) + before)
    for start in range(0, len(stream), _CHUNK_BYTES):
        out.write(chunk(b"IDAT", stream[start : start + _CHUNK_BYTES]))
    out.write(after or END)


def same_metadata(original: IO[bytes], restored: IO[bytes], parts: list[bytes]) -> bool:
    return _parts_of(original.read()) == _parts_of(restored.read())


def _parts_of(data: bytes) -> list[bytes]:
    spans = [(start, end) for kind, start, end in chunks_in(data) if kind == b"IDAT"]
    if data[12:16] != b"IHDR" or not spans:
        raise NotRestorableError("its PNG chunks are not in the standard order")
    first, last = spans[0][0], spans[-1][1]
    if sum(end - start for start, end in spans) != last - first:
        raise NotRestorableError("other chunks lie between those of its pixels")
    if not (after := data[last:]):
        raise NotRestorableError("its end is missing")
    return [data[16 : HEADER_BYTES - 4], data[HEADER_BYTES:first], b"" if after == END else after]


def _header_in(fields: bytes) -> _Header:
    header = _Header(*struct.unpack(">IIBB2x?", fields))
    if header.colour_type not in _CHANNELS or header.bits not in (1, 2, 4, 8, 16):
        raise ValueError("its PNG header is not valid")
    return header


def _stream_in(data: bytes) -> bytes:
    chunks = chunks_in(data)
    return b"".join(data[start + 8 : end - 4] for kind, start, end in chunks if kind == b"IDAT")


def _check_stream(stream: bytes, header: _Header) -> None:
    """Refuse a stream that holds more than the pixels.

    Decoders pass over whatever follows the pixels in IDAT, and it would not be in the parts.
    """
    try:
        rows = imagecodecs.deflate_decode(stream, out=header.inflated_size)
    except imagecodecs.DeflateError:
        rows = b""
    if len(rows) != header.inflated_size or zlib.adler32(rows).to_bytes(4) != stream[-4:]:
        raise NotRestorableError("its compressed pixels are followed by other data")


def _stored_samples(header: _Header, pixels: Pixels) -> Array:
    """Undo what reading does: a transparent colour becomes alpha, and shallow grey 8 bits."""
    channels = _CHANNELS[header.colour_type]
    samples = pixels.whole(header.width, header.height, channels, channels + 1)[..., :channels]
    is_widened = header.bits < 8 and header.colour_type == _GREY
    return samples >> (8 - header.bits) if is_widened else samples


def _filtered(samples: Array, header: _Header, is_quick: bool) -> bytes:
    """Return the rows of one pass, each after the number of its filter."""
    if is_quick or header.bits < 8 or header.colour_type == _INDEXED:  # No filter suits these.
        return np.pad(packed_rows(samples, header.bits), ((0, 0), (1, 0))).tobytes()
    samples = samples[..., 0] if samples.shape[2] == 1 else samples
    samples = np.ascontiguousarray(samples, np.uint16 if header.bits > 8 else np.uint8)
    data = imagecodecs.png_encode(samples, 1, filter=imagecodecs.PNG.FILTER.ALL)
    return zlib.decompress(_stream_in(bytes(data)))
