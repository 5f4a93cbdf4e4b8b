"""Kinds 1 to 4 of a part.

Each takes a reader of the parameters, the payload's samples in their order, the count of channels
and the mapping. It returns the bit pattern of each sample, in the same order.
"""

import math
import struct
from itertools import accumulate

from .lists import read_list, read_low_bits
from .range_coder import Stream


def keep_off_gaps(_reader, payload, _channels, mapping):
    sample_type, no_data = mapping.type, mapping.no_data

    def replace(p):
        larger = range(p, sample_type.highest + 1)
        smaller = range(p, sample_type.lowest - 1, -1)
        return next((v for values in (larger, smaller) for v in values if v not in no_data), p)

    return [sample_type.nearest_pattern(replace(p)) for p in payload]


def read_finite(reader):
    (value,) = struct.unpack("<d", reader.take(8))
    if not math.isfinite(value):
        raise ValueError("a grid's step and offsets must be finite")
    return value


def read_offsets_and_shifts(reader, channels):
    """The offset and the shift of each channel."""
    per_channel = reader.byte()
    if per_channel > 1:
        raise ValueError("a grid's `per channel` must be 0 or 1")
    pairs = [(read_finite(reader), reader.byte()) for _ in range(channels if per_channel else 1)]
    if any(shift > 32 for _, shift in pairs):
        raise ValueError("a grid's shift is above 32")
    return pairs if per_channel else pairs * channels


def read_corrections(section, count, samples):
    """The correction c of every sample."""
    stream = Stream(section)
    passed, values = stream.run(count), stream.signed_run(count)
    corrections, place = [0] * samples, -1
    for skip, c in zip(passed, values, strict=True):
        place += skip + 1
        if place >= samples:
            raise ValueError("a correction is past the last sample")
        corrections[place] = c
    return corrections


def read_grid(reader, payload, channels, mapping):
    step = read_finite(reader)
    pairs = read_offsets_and_shifts(reader, channels)
    unit, count = reader.varint(), reader.varint()
    if unit > 255:
        raise ValueError("a grid's unit is above 255")
    if count > len(payload):
        raise ValueError("a grid has more corrections than samples")
    corrections_section, low_section = reader.sections(2)
    corrections = read_corrections(corrections_section, count, len(payload))
    low_bits = read_low_bits(low_section, len(payload), max(shift for _, shift in pairs))
    patterns = []
    for i, (p, c, low) in enumerate(zip(payload, corrections, low_bits, strict=True)):
        offset, shift = pairs[i * channels // len(payload)]
        index = (max(p + unit * c, 0) << shift) + low
        patterns.append(mapping.type.nearest_pattern(float(index) * step + offset))
    return patterns


def read_ordinals(reader, payload, _channels, mapping):
    w = mapping.type.w
    base, shift = int.from_bytes(reader.take(w), "little"), reader.byte()
    if shift > 8 * w - 16:
        raise ValueError(f"ordinals of {w} bytes cannot have the shift {shift}")
    low_bits = read_low_bits(reader.rest, len(payload), shift)
    ordinals = [base + (p << shift) + low for p, low in zip(payload, low_bits, strict=True)]
    return [mapping.type.pattern_of_ordinal(ordinal) for ordinal in ordinals]


def read_levels(reader, payload, _channels, mapping):
    n = reader.varint()
    if not 1 <= n <= 65536:
        raise ValueError(f"a part cannot have {n} levels")
    ordinals = list(accumulate(read_list(reader.rest, n, mapping.type.w)))
    if max(payload) >= n:
        raise ValueError("a sample is past the last level")
    return [mapping.type.pattern_of_ordinal(ordinals[p]) for p in payload]
