"""Lists of unsigned numbers, stored as deflated planes of bytes."""

import zlib

import numpy as np

from ..core.arrays import Array
from ..errors import DecodeError


def bytes_for(bits: int) -> int:
    return -(-bits // 8)


def list_bytes(numbers: Array, size: int) -> bytes:
    """Return a list that holds the lowest `size` bytes of each number."""
    if not size * numbers.size:
        return b""
    little_endian = np.ascontiguousarray(numbers, numbers.dtype.newbyteorder("<"))
    planes = little_endian.reshape(-1, 1).view(np.uint8).T[:size]
    # Low bits are mostly noise, in which a search for matches takes long and costs bytes.
    deflater = zlib.compressobj(wbits=-zlib.MAX_WBITS, memLevel=9, strategy=zlib.Z_RLE)
    return deflater.compress(planes.tobytes()) + deflater.flush()


def read_list(data: bytes, count: int, size: int, name: str) -> Array:
    """Read what `list_bytes` wrote, as 64-bit integers."""
    numbers = np.zeros((count, 8), np.uint8)
    if count * size:
        planes = np.frombuffer(_inflated(data, count * size, name), np.uint8)
        numbers[:, :size] = planes.reshape(size, count).T
    return numbers.view("<u8").reshape(count).astype(np.uint64, copy=False)


def _inflated(data: bytes, length: int, name: str) -> bytes:
    inflater = zlib.decompressobj(-zlib.MAX_WBITS)
    try:
        content = inflater.decompress(data, length + 1)
    except zlib.error:
        content = b""
    if len(content) != length or not inflater.eof:
        raise DecodeError(f"a tile's list of {name} is damaged")
    return content
