"""Choose a tile's palette, and compress its indices and literals."""

import imagecodecs
import numpy as np

from ....core.arrays import Array, Int64s, Uint8s
from ....entropy.varint import sections, varint
from ....formats.exact_fast.palette import LITERAL, MOST_COLOURS, index_bits

# Zstandard's quick level serves for trials. Its best is needed to stay below optimised PNG files.
TRIAL_LEVEL, BEST_LEVEL = 3, 19


def palette_body(pixels: Array, peak: int, level: int) -> bytes:
    """Return what follows the mode in a payload, for samples indexed [row, column, channel]."""
    palette, indices = _palette_and_indices(pixels.reshape(-1, pixels.shape[2]))
    rows = _packed(indices.reshape(pixels.shape[:2]), index_bits(len(palette)))
    kind, frames = b"", [_compressed(rows, level)]
    if len(palette) == LITERAL:
        kind, literal_frame = _literals(pixels, np.flatnonzero(indices == LITERAL), peak, level)
        frames.append(literal_frame)
    return varint(len(palette)) + kind + _little_endian(palette) + sections(frames)


def _palette_and_indices(colours: Array) -> tuple[Array, Uint8s]:
    """Choose the colours that start the most runs. Every other gets the index LITERAL."""
    keys = _keys_of(colours)
    starts = np.flatnonzero(np.append(True, keys[1:] != keys[:-1]))
    _, firsts, numbers, counts = np.unique(keys[starts], True, True, True)
    size = len(counts) if len(counts) <= MOST_COLOURS else LITERAL
    chosen = np.sort(np.argsort(-counts, kind="stable")[:size])
    index_of = np.full(len(counts), LITERAL, np.uint8)
    index_of[chosen] = np.arange(size)
    lengths = np.diff(starts, append=len(colours))
    return colours[starts[firsts[chosen]]], np.repeat(index_of[numbers], lengths)


def _keys_of(colours: Array) -> Array:
    """Return one value for each colour. Integers are used if they fit, as they sort faster."""
    as_bytes = colours.view(np.uint8)
    if as_bytes.shape[1] > 8:
        return as_bytes.view(f"V{as_bytes.shape[1]}")[:, 0]
    keys = np.zeros(len(colours), np.uint64)
    for channel in colours.T:
        keys <<= 8 * colours.itemsize
        keys |= channel
    return keys


def _packed(indices: Uint8s, bits: int) -> Uint8s:
    """Pack each row into whole bytes, with the first index in the lowest bits."""
    per_byte = 8 // bits
    padded = np.pad(indices, ((0, 0), (0, -indices.shape[1] % per_byte)), "edge")
    packed: Uint8s = np.bitwise_or.reduce(
        [padded[:, at::per_byte] << (bits * at) for at in range(per_byte)]
    )
    return packed


def _literals(pixels: Array, places: Int64s, peak: int, level: int) -> tuple[bytes, bytes]:
    """Return the kind of literals that compresses better, and their frame."""
    kinds = [each.reshape(-1, pixels.shape[2])[places] for each in (pixels, _differences(pixels))]
    kinds[1] &= peak
    kind = int(np.argmin([len(_compressed(each, TRIAL_LEVEL)) for each in kinds]))
    return bytes([kind]), _compressed(kinds[kind], level)


def _differences(pixels: Array) -> Array:
    """Take differences along all three axes in turn, wrapping round."""
    for axis in range(3):
        pixels = np.diff(pixels, axis=axis, prepend=pixels.dtype.type(0))
    return pixels


def _little_endian(samples: Array) -> bytes:
    return samples.astype(samples.dtype.newbyteorder("<")).tobytes()


def _compressed(samples: Array, level: int) -> bytes:
    return bytes(imagecodecs.zstd_encode(_little_endian(samples), level))
