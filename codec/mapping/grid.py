"""Samples within an error bound, as points of an evenly spaced grid."""

import math
import struct
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Array, Float64s, Int64s
from ..entropy import range_coder
from ..entropy.symbols import LONGEST_NUMBER, code_run
from ..entropy.varint import FieldReader, sections, varint
from ..errors import DecodeError
from .lists import bytes_for, list_bytes, read_list

LARGEST_SHIFT, _LARGEST_UNIT = 32, 255
_FLOAT = struct.Struct("<d")
_LONGEST_SKIP = 1 << (LONGEST_NUMBER - 1)  # This fits the range coder's numbers.
_MOST_BYTES_PER_CORRECTION = 32


class SampleGrid(NamedTuple):
    """An evenly spaced grid.

    Its offsets and shifts have an entry for each channel, or one for all.
    """

    step: float
    offsets: Float64s
    shifts: Int64s  # how many low bits of an index are in a list, rather than in the payload
    unit: int  # how many steps one correction moves a sample

    def samples_at(self, indices: Array, channel: int, dtype: np.dtype[Any]) -> Array:
        with np.errstate(over="ignore"):
            values = indices * self.step
            values += self.offset_of(channel)
        limits = np.finfo(dtype) if dtype.kind == "f" else np.iinfo(dtype)
        values.clip(float(limits.min), float(limits.max), out=values)
        return (values if dtype.kind == "f" else np.rint(values)).astype(dtype)

    def offset_of(self, channel: int) -> float:
        return float(self.offsets[channel % len(self.offsets)])

    def shift_of(self, channel: int) -> int:
        return int(self.shifts[channel % len(self.shifts)])

    @property
    def low_bytes(self) -> int:
        return bytes_for(int(self.shifts.max()))


def grid_parameters(grid: SampleGrid, corrections: Array, low_bits: Array) -> bytes:
    """Return the bytes that describe a grid, with planar corrections and low bits.

    Either of those may be empty.
    """
    pairs = zip(grid.offsets.tolist(), grid.shifts.tolist(), strict=True)
    places = b"".join(_FLOAT.pack(offset) + bytes([shift]) for offset, shift in pairs)
    count, stream = _corrections_stream(corrections.reshape(-1))
    start = _FLOAT.pack(grid.step) + bytes([len(grid.offsets) > 1]) + places + varint(grid.unit)
    return start + varint(count) + sections([stream, list_bytes(low_bits, grid.low_bytes)])


def from_grid(fields: FieldReader, coded: Array, dtype: np.dtype[Any]) -> Array:
    grid = _read_grid(fields, len(coded))
    count = fields.varint("count of corrections", high=coded.size)
    stream, listed = fields.sections(2, "correction")
    indices = coded.astype(np.int64, order="C")
    places, corrections = _read_corrections(stream, count, coded.size)
    flat = indices.reshape(-1)
    flat[places] = np.maximum(flat[places] + grid.unit * corrections, 0)
    if grid.low_bytes:
        indices <<= grid.shifts[:, None, None]
        flat += read_list(listed, coded.size, grid.low_bytes, "low bits").view(np.int64)
    return np.stack([grid.samples_at(plane, at, dtype) for at, plane in enumerate(indices)])


def _read_grid(fields: FieldReader, channels: int) -> SampleGrid:
    step = _read_float(fields, "step")
    count = channels if fields.byte("flag for channels", high=1) else 1
    pairs = [
        (_read_float(fields, "offset"), fields.byte("shift", high=LARGEST_SHIFT))
        for _ in range(count)
    ]
    offsets, shifts = map(np.array, zip(*pairs, strict=True))
    return SampleGrid(step, offsets, shifts, fields.varint("unit", high=_LARGEST_UNIT))


def _read_float(fields: FieldReader, name: str) -> float:
    (value,) = _FLOAT.unpack(fields.take(_FLOAT.size, name))
    if not math.isfinite(value):
        raise DecodeError(f"the {name} of a tile's grid is {value}")
    return float(value)


def _corrections_stream(corrections: Array) -> tuple[int, bytes]:
    is_listed = corrections != 0
    if not is_listed.any():
        return 0, b""
    is_listed[_LONGEST_SKIP::_LONGEST_SKIP] = True  # Corrections of zero divide the long skips.
    places = np.flatnonzero(is_listed)
    coder = range_coder.writer(_MOST_BYTES_PER_CORRECTION * len(places))
    code_run(coder, np.diff(places, prepend=-1) - 1)
    code_run(coder, corrections[places], is_signed=True)
    return len(places), range_coder.written(coder)


def _read_corrections(stream: bytes, count: int, samples: int) -> tuple[Int64s, Int64s]:
    coder, blank = range_coder.reader(stream), np.zeros(count, np.int64)
    places = np.cumsum(code_run(coder, blank) + 1) - 1
    if count and places[-1] >= samples:
        raise DecodeError("a correction lies past the end of its tile")
    return places, code_run(coder, blank, is_signed=True)
