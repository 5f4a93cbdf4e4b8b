"""Write PNG files whose samples look right at any bit depth, and get those samples back."""

import struct
import zlib

import imagecodecs
import numpy as np

from ...codec.core.arrays import Array
from .samples import rescaled

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_DEPTH_BYTE, _HEADER_BYTES = 24, 33
_PACKED_DEPTHS = (1, 2, 4)  # PNG has these for grey alone.


def png_bytes(pixels: Array, bits: int | None, level: int) -> bytes:
    """Encode samples whose white is the peak of `bits`, or by default of their type.

    A depth that PNG lacks is scaled up and recorded in an sBIT chunk, as the standard asks.
    """
    stored_bits = 8 * pixels.itemsize
    if bits in (None, stored_bits):
        return bytes(imagecodecs.png_encode(pixels, level))
    assert bits is not None
    if pixels.ndim == 2 and stored_bits == 8 and bits in _PACKED_DEPTHS:
        return _packed(pixels, bits, level)
    data = bytes(imagecodecs.png_encode(rescaled(pixels, bits, stored_bits), level))
    return with_chunk(data, b"sBIT", bytes([bits] * np.atleast_3d(pixels).shape[2]))


def png_samples(data: bytes) -> Array:
    """Undo `png_bytes`."""
    pixels: Array = imagecodecs.png_decode(data)
    has_sbit = data[_HEADER_BYTES + 4 :].startswith(b"sBIT")
    bits = data[_HEADER_BYTES + 8] if has_sbit else data[_DEPTH_BYTE]
    return rescaled(pixels, 8 * pixels.itemsize, bits)


def with_chunk(data: bytes, kind: bytes, content: bytes) -> bytes:
    """Insert a chunk straight after the header."""
    return data[:_HEADER_BYTES] + _chunk(kind, content) + data[_HEADER_BYTES:]


def _packed(pixels: Array, bits: int, level: int) -> bytes:
    height, width = pixels.shape
    digits = np.unpackbits(pixels[..., None], axis=2)[..., -bits:]
    rows = np.packbits(digits.reshape(height, -1), axis=1)
    unfiltered = np.pad(rows, ((0, 0), (1, 0)))  # Each row starts with the number of its filter.
    header = struct.pack(">IIB4x", width, height, bits)
    chunks = {b"IHDR": header, b"IDAT": zlib.compress(unfiltered.tobytes(), level), b"IEND": b""}
    return _SIGNATURE + b"".join(map(_chunk, chunks, chunks.values()))


def _chunk(kind: bytes, content: bytes) -> bytes:
    return len(content).to_bytes(4) + kind + content + zlib.crc32(kind + content).to_bytes(4)
