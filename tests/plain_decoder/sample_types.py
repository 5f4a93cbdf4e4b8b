"""The types of mapped samples, and the boxes that declare them and the no-data values."""

import math
import struct
import sys
from typing import NamedTuple

import numpy as np

from .boxes import NO_DATA, SAMPLE_TYPE
from .depth import Depth
from .notation import clamp

MAPPED_DEPTH = Depth(16, signed=False, wide=True)


class SampleType(NamedTuple):
    code: str  # the type's format for `struct`
    lowest: float  # of the finite values
    highest: float

    @property
    def w(self):
        return struct.calcsize(self.code)

    @property
    def dtype(self):
        return np.dtype(self.code)

    @property
    def is_float(self):
        return isinstance(self.highest, float)

    def holds(self, value):
        """Whether a float is exactly a value of this type."""
        if not math.isfinite(value):
            return self.is_float
        return self.value_of(self.nearest_pattern(value)) == value

    def value_of(self, pattern):
        return struct.unpack(self.code, pattern.to_bytes(self.w, "little"))[0]

    def nearest_pattern(self, value):
        """The bit pattern of the nearest finite value. Both `round` and `pack` tie to even."""
        value = clamp(value, self.lowest, self.highest)
        packed = struct.pack(self.code, value if self.is_float else round(value))
        return int.from_bytes(packed, "little")

    def pattern_of_ordinal(self, ordinal):
        top = 1 << (8 * self.w - 1)
        ordinal %= 2 * top
        if self.lowest == 0:
            return ordinal
        if self.is_float and ordinal < top:
            return ordinal ^ (2 * top - 1)
        return ordinal ^ top


def floating(code, highest):
    return SampleType(code, -highest, highest)


MAPPED_TYPES = {
    1: floating("<e", 65504.0),
    2: floating("<f", (2 - 2**-23) * 2**127),
    3: floating("<d", sys.float_info.max),
    4: SampleType("<i", -(1 << 31), (1 << 31) - 1),
    5: SampleType("<I", 0, (1 << 32) - 1),
}


class Mapping(NamedTuple):
    """What boxes 7 and 8 say about a picture's samples."""

    is_mapped: bool
    type: SampleType
    no_data: tuple


def read_mapping(boxes, depth):
    """The picture's mapping, or None if it has neither box."""
    type_box, no_data_box = boxes.get(SAMPLE_TYPE, b""), boxes.get(NO_DATA, b"")
    if not type_box and not no_data_box:
        return None
    if type_box:
        sample_type = read_mapped_type(type_box, depth)
    else:
        sample_type = SampleType("<" + depth.dtype.char, depth.lowest, depth.lowest + depth.peak)
    return Mapping(bool(type_box), sample_type, read_no_data(no_data_box, sample_type))


def read_mapped_type(content, depth):
    if len(content) != 1 or content[0] not in MAPPED_TYPES:
        raise ValueError("the type of the samples is not defined")
    # This also refuses a palette, whose indices cannot be wide.
    if depth != MAPPED_DEPTH:
        raise ValueError("a mapped picture must declare 16 bits, wide and not signed")
    return MAPPED_TYPES[content[0]]


def read_no_data(content, sample_type):
    if len(content) % 8 or len(content) > 16 * 8:
        raise ValueError("the no-data values must be 1 to 16 floats")
    values = struct.unpack(f"<{len(content) // 8}d", content)
    if not all(sample_type.holds(value) for value in values):
        raise ValueError("a no-data value is not a value of the samples")
    return values
