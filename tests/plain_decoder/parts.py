"""Parts, which stand for payloads in a file with box 7 or 8, and their exceptions.

Samples are handled as bit patterns, since a conversion between floats may change a NaN's bits.
"""

import numpy as np

from .depth import Depth
from .lists import read_list
from .notation import enlarge
from .part_kinds import keep_off_gaps, read_grid, read_levels, read_ordinals
from .payloads import decode_payload
from .reader import Reader

MASK_DEPTH = Depth(2, signed=False, wide=False)
KINDS = {1: keep_off_gaps, 2: read_grid, 3: read_ordinals, 4: read_levels}


def read_in_order(payload, tile):
    """A payload's samples, by channel, then row, then column."""
    return decode_payload(payload, tile).transpose(2, 0, 1).ravel().tolist()


def read_mask(section, tile):
    """The mask's value for each of the part's samples, in their order."""
    reader = Reader(section)
    per_channel = reader.byte()
    if per_channel > 1:
        raise ValueError("a mask must start with 0 or 1")
    if per_channel:
        return read_in_order(reader.rest, tile._replace(depth=MASK_DEPTH))
    return read_in_order(reader.rest, tile._replace(depth=MASK_DEPTH, channels=1)) * tile.channels


def apply_exceptions(patterns, mask, section, mapping):
    exceptions = read_list(section, 1 + sum(m >= 2 for m in mask), mapping.type.w)
    if not mapping.is_mapped:
        values = [mapping.type.value_of(pattern) for pattern in exceptions]
        if not all(mapping.type.holds(value) for value in values):
            raise ValueError("an exception is outside the depth's range")
    first, following = exceptions[0], iter(exceptions[1:])
    return [
        pattern if m == 0 else first if m == 1 else next(following)
        for pattern, m in zip(patterns, mask, strict=True)
    ]


def read_patterns(reader, tile, mapping):
    """The bit pattern of each of the part's samples, in their order."""
    kind = reader.byte()
    if kind not in ((2, 3, 4) if mapping.is_mapped else (0, 1)):
        raise ValueError(f"a part of kind {kind} is not allowed in this picture")
    if kind == 0:
        return [mapping.type.nearest_pattern(p) for p in read_in_order(reader.rest, tile)]
    mask, exceptions, parameters, payload = reader.sections(4)
    patterns = KINDS[kind](Reader(parameters), read_in_order(payload, tile), tile.channels, mapping)
    if mask:
        return apply_exceptions(patterns, read_mask(mask, tile), exceptions, mapping)
    return patterns


def decode_part(part, tile, mapping):
    """A part's samples in their own type, as (height, width, channels)."""
    patterns = read_patterns(Reader(part), tile._replace(z=1), mapping)
    planes = np.array(patterns, f"<u{mapping.type.w}").reshape(-1, tile.height, tile.width)
    return enlarge(np.dstack(planes), tile.z).view(mapping.type.dtype)
