"""Exact samples, as ordinals: unsigned integers that rise with the samples' values."""

from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.depth import MOST_BITS
from ..core.gaps import bits_of
from ..entropy.varint import FieldReader, varint
from ..errors import DecodeError
from .lists import bytes_for, list_bytes, read_list

MOST_LEVELS = 1 << MOST_BITS


def ordinals_of(samples: Array) -> Array:
    bits = bits_of(samples)
    if samples.dtype.kind == "u":
        return bits
    sign = _sign_bit(bits)
    return np.where(bits >= sign, ~bits, bits ^ sign) if samples.dtype.kind == "f" else bits ^ sign


def samples_of(ordinals: Array, dtype: np.dtype[Any]) -> Array:
    """Turn ordinals back into samples. Any bits beyond the type's are dropped."""
    bits = ordinals.astype(f"u{dtype.itemsize}")
    sign = _sign_bit(bits)
    if dtype.kind == "f":
        return np.where(bits >= sign, bits ^ sign, ~bits).view(dtype)
    return (bits ^ sign if dtype.kind == "i" else bits).view(dtype)


def _sign_bit(bits: Array) -> Any:
    return bits.dtype.type(1 << (8 * bits.itemsize - 1))


def ordinal_parameters(base: int, shift: int, rises: Array) -> bytes:
    """Return the bytes that hold a base, a shift, and the bits of `rises` below that shift.

    `rises` are the ordinals less the base. The payload holds their higher bits.
    """
    low_bits = list_bytes(rises & rises.dtype.type((1 << shift) - 1), bytes_for(shift))
    return base.to_bytes(rises.itemsize, "little") + bytes([shift]) + low_bits


def from_ordinals(fields: FieldReader, coded: Array, dtype: np.dtype[Any]) -> Array:
    base = np.uint64(int.from_bytes(fields.take(dtype.itemsize, "base"), "little"))
    shift = fields.byte("shift", high=8 * dtype.itemsize - MOST_BITS)
    low_bits = read_list(fields.rest(), coded.size, bytes_for(shift), "low bits")
    high_bits = coded.astype(np.uint64) << np.uint64(shift)
    return samples_of(high_bits + low_bits.reshape(coded.shape) + base, dtype)


def level_parameters(levels: Array) -> bytes:
    """Return the bytes that list rising ordinals.

    The payload holds each sample's place among them.
    """
    rises = np.diff(levels, prepend=levels.dtype.type(0))
    return varint(len(levels)) + list_bytes(rises, levels.itemsize)


def from_levels(fields: FieldReader, coded: Array, dtype: np.dtype[Any]) -> Array:
    count = fields.varint("count of levels", 1, MOST_LEVELS)
    levels = samples_of(read_list(fields.rest(), count, dtype.itemsize, "levels").cumsum(), dtype)
    if coded.max() >= count:
        raise DecodeError(f"a sample has level {coded.max()}, but its tile lists {count}")
    samples: Array = levels[coded]
    return samples
