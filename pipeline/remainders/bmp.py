"""A BMP's remainder is all that lies around its rows, and the bytes in them that hold no sample."""

import struct
from typing import IO, NamedTuple

import numpy as np

from ...codec.core.arrays import Array
from .interface import NotRestorableError, Pictures, packed_rows

_PLAIN, _MASKED = 0, 3  # as ways of compression
_OLDEST_HEADER, _HEADER_WITH_ALPHA = 12, 56  # by their lengths
_USUAL_MASKS = {16: (0x7C00, 0x3E0, 0x1F), 24: (0xFF0000, 0xFF00, 0xFF)}


class _Header(NamedTuple):
    width: int
    height: int
    is_top_down: bool
    bits: int  # the bits of a pixel
    masks: tuple[int, ...]  # the bit masks of red, green, blue and any alpha; none for a palette

    @property
    def row_bytes(self) -> int:
        return (self.width * self.bits + 31) // 32 * 4

    def sample_bytes(self) -> Array:
        """Return whether each byte of a row holds samples. The others are padding, or unused."""
        is_used = np.arange(self.row_bytes) < (self.width * self.bits + 7) // 8
        if self.bits == 32:
            used = np.frombuffer(sum(self.masks).to_bytes(4, "little"), np.uint8)
            is_used &= np.tile(used > 0, self.width)
        return is_used


def split(file: IO[bytes], all_pictures: bool) -> list[bytes]:
    header = _header_in(data := file.read())
    start = int.from_bytes(data[10:14], "little")
    end = start + header.height * header.row_bytes
    if end > len(data):
        raise NotRestorableError("its last row is cut short")
    rows = np.frombuffer(data[start:end], np.uint8).reshape(header.height, -1)
    unused = rows[:, ~header.sample_bytes()]
    return [data[:start], unused.tobytes() if unused.any() else b"", data[end:]]


def picture_count(parts: list[bytes]) -> int:
    return 1


def is_repeatable(parts: list[bytes]) -> bool:
    return True


def join(parts: list[bytes], pictures: Pictures, out: IO[bytes], is_quick: bool) -> None:
    start, unused, end = parts
    header = _header_in(start)
    samples = pictures(0).whole(header.width, header.height, len(header.masks) or 1)
    packed = _packed(samples if header.is_top_down else samples[::-1], header)
    rows = np.pad(packed, ((0, 0), (0, header.row_bytes - packed.shape[1])))
    if unused:
        rows[:, ~header.sample_bytes()] = np.frombuffer(unused, np.uint8).reshape(len(rows), -1)
    out.write(start + rows.tobytes() + end)


def same_metadata(original: IO[bytes], restored: IO[bytes], parts: list[bytes]) -> bool:
    return split(original, False) == split(restored, False)


def _header_in(data: bytes) -> _Header:
    (length,) = struct.unpack_from("<I", data, 14)
    if length == _OLDEST_HEADER:
        (width, height, bits), compression = struct.unpack_from("<HH2xH", data, 18), _PLAIN
    else:
        width, height, bits, compression = struct.unpack_from("<ii2xHI", data, 18)
    if compression not in (_PLAIN, _MASKED) or bits not in (1, 4, 8, 16, 24, 32):
        raise NotRestorableError("its rows are compressed in a way that cannot be repeated")
    masks = _USUAL_MASKS[min(bits, 24)] if bits > 8 else ()
    if compression == _MASKED:
        masks = struct.unpack_from("<4I" if length >= _HEADER_WITH_ALPHA else "<3I", data, 54)
    return _Header(width, abs(height), height < 0, bits, tuple(filter(None, masks)))


def _packed(samples: Array, header: _Header) -> Array:
    if not header.masks:  # An index is read as it is, and white as 255.
        return packed_rows(np.minimum(samples, np.uint8((1 << header.bits) - 1)), header.bits)
    words = np.zeros(samples.shape[:2], "<u4")
    for band, mask in zip(np.moveaxis(samples, 2, 0), header.masks, strict=True):
        unit = mask & -mask
        peak, values = mask // unit, band.astype(np.uint32)
        words |= (values if peak == 255 else (values * peak + 127) // 255) * np.uint32(unit)
    return words[..., None].view(np.uint8)[..., : header.bits // 8].reshape(len(words), -1)
