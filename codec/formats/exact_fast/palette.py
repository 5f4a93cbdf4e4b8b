"""Screens and masks: an index into a palette for each pixel, compressed by Zstandard.

If a tile has too many colours for a palette, the index LITERAL takes the next colour from a list.
"""

from functools import cache

import imagecodecs
import numpy as np

from ...core.arrays import Array, Int64s, Uint8s
from ...core.integers import at, i64
from ...core.jit import kernel
from ...entropy.varint import FieldReader
from ...errors import DecodeError

MOST_COLOURS = 256
LITERAL = MOST_COLOURS - 1  # It has this meaning only in a palette of exactly this length.
_WORD = 8  # bytes


def index_bits(colour_count: int) -> int:
    """Return the bits that an index into a palette takes: 1, 2, 4 or 8."""
    return next(bits for bits in (1, 2, 4, 8) if colour_count <= (1 << bits))


def read_palette_mode(
    fields: FieldReader, peak: int, shape: tuple[int, int, int], kind: str
) -> Array:
    """Return samples of the shape (height, width, channels) and of the given unsigned type."""
    (height, width, channels), stored = shape, np.dtype(kind).newbyteorder("<")
    count = fields.varint("count of colours", 1, MOST_COLOURS)
    are_differences = fields.byte("kind of literals", high=1) if count == LITERAL else 0
    palette = np.zeros((MOST_COLOURS, channels), kind)
    colours = fields.take(count * palette[0].nbytes, "palette")
    palette[:count] = np.frombuffer(colours, stored).reshape(count, -1) & peak
    frames, bits = fields.sections(2 if count == LITERAL else 1, "indices"), index_bits(count)
    indices = _decompressed(frames[0], height * -(-width * bits // 8), "indices")
    pixels = _looked_up(indices.reshape(height, -1), palette[_indices_in_bytes(bits)], shape)
    if count == LITERAL and len(places := np.flatnonzero(indices == LITERAL)):
        literals = _decompressed(frames[1], len(places) * palette[0].nbytes, "literals")
        values = literals.view(stored).astype(kind, copy=False).reshape(-1, channels)
        _put_literals(places, values, bool(are_differences), peak, pixels)
    return pixels


def _decompressed(frame: bytes, size: int, name: str) -> Uint8s:
    content = np.empty(size, np.uint8)
    try:
        if len(imagecodecs.zstd_decode(frame, out=content.data)) == size:
            return content
    except (imagecodecs.ZstdError, ValueError):
        pass
    raise DecodeError(f"a tile's {name} are damaged")


@cache
def _indices_in_bytes(bits: int) -> Int64s:
    """Return the indices that each value of a byte holds."""
    return (np.arange(256)[:, None] >> np.arange(0, 8, bits)) & ((1 << bits) - 1)


def _looked_up(indices: Uint8s, pixels_of_bytes: Array, shape: tuple[int, int, int]) -> Array:
    """Expand each byte of indices to its pixels, which are copied as whole words."""
    content = pixels_of_bytes.reshape(256, -1).view(np.uint8)
    words = np.zeros((256, -(-content.shape[1] // _WORD)), "<i8")
    words.view(np.uint8)[:, : content.shape[1]] = content
    row_bytes = shape[1] * shape[2] * pixels_of_bytes.itemsize
    # The last word of a copy runs on into the next pixels, so the end needs space for one copy.
    output = np.empty(shape[0] * row_bytes + words[0].nbytes, np.uint8)
    _expand(indices, words, content.shape[1], row_bytes, output)
    return output[: shape[0] * row_bytes].view(pixels_of_bytes.dtype).reshape(shape)


@kernel
def _expand(indices: Uint8s, words: Int64s, size: int, row_bytes: int, output: Uint8s) -> None:
    for y in range(len(indices)):
        # Later words go first, as what they overrun belongs to the first word of the next copy.
        for number in range(words.shape[1] - 1, -1, -1):
            start = y * row_bytes + number * _WORD
            for x in range(indices.shape[1]):
                word = words[at(indices[y, x]), at(number)]
                for byte in range(_WORD):  # The compiler makes one store of these.
                    output[at(start + x * size + byte)] = (word >> (8 * byte)) & 255


@kernel
def _put_literals(
    places: Int64s, literals: Array, are_differences: bool, peak: int, pixels: Array
) -> None:
    """Put the literal colours in their places.

    A difference is added to a prediction from three neighbours, and to the channel before.
    """
    width, y = pixels.shape[1], 0
    for number in range(len(places)):
        while places[number] >= (y + 1) * width:
            y += 1
        x, residual = places[number] - y * width, 0
        for channel in range(pixels.shape[2]):
            value = i64(literals[number, channel])
            if are_differences:
                residual += value
                left = i64(pixels[at(y), at(x - 1), channel]) if x else 0
                above = i64(pixels[at(y - 1), at(x), channel]) if y else 0
                corner = i64(pixels[at(y - 1), at(x - 1), channel]) if x and y else 0
                value = left + above - corner + residual
            pixels[at(y), at(x), channel] = value & peak
