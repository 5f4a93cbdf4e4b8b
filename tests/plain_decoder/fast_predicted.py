"""Mode 0 of format 14: its model and its residuals."""

from itertools import accumulate, product
from typing import NamedTuple

import numpy as np

from .fast_tables import table
from .notation import bits, ceil_div, clamp, dot, shift, wrap
from .range_coder import Stream, contexts

OWN = (0, -1), (0, -2), (-1, 1), (-1, 0), (-1, -1), (-1, -2), (-2, 2), (-2, 1), (-2, 0), (-2, -1)
BEFORE = (0, 1), (0, 0), (0, -1), (0, -2), (-1, 1), (-1, 0), (-1, -1), (-1, -2)
BEFORE_THAT = (0, 0), (0, -1), (-1, 0), (-1, -1)
TAPS = [(back, *place) for back, own in enumerate((OWN, BEFORE, BEFORE_THAT)) for place in own]


class Group(NamedTuple):
    predictors: list
    spread: list
    least: int
    most: int
    tables: dict  # by class and `far`


class Bits:
    def __init__(self, data):
        self.number = int.from_bytes(data, "little")

    def take(self, count):
        self.number, field = divmod(self.number, 1 << count)
        return field


def read_group(stream, taps, sets):
    def weights(own, unit):
        return [clamp(stream.signed(own) * unit, -32767, 32767) for _ in range(taps + 1)]

    count, unit = 1 + stream.uniform(16), 1 << stream.uniform(11)
    predictors, spread = [weights(sets[0], unit) for _ in range(count)], weights(sets[1], 1)
    least = stream.uniform(44)
    most, tables = least + stream.uniform(44 - least), {}
    for kind, far in product(range(least, most + 1), (0, 1)):
        tables[kind, far] = (stream.signed(sets[2]) + tables.get((kind - 1, far), 0)) % 372
    return Group(predictors, spread, least, most, tables)


def read_model(stream, tile, blocks):
    """Return each channel's group and levels, and each block's predictor."""
    ranges, peak, sets = [], tile.depth.peak, [contexts() for _ in range(3)]
    for _ in range(tile.channels):
        first = stream.uniform(peak + 1)
        ranges.append((first, stream.uniform(peak + 1 - first), stream.uniform(2)))
    groups = [read_group(stream, taps, sets) for taps in (10, 18, 22)[: tile.channels]]
    groups += groups[-1:] * (tile.channels - len(groups))
    chosen = {}
    for band, c, block in np.ndindex(ceil_div(tile.height, 32), tile.channels, blocks):
        chosen[band, c, block] = stream.one_of(*groups[c].predictors)
    levels = []
    for first, highest, listed in ranges:
        skipped = stream.run(highest) if listed else [0] * highest
        levels.append(list(accumulate((each + 1 for each in skipped), initial=first)))
        if levels[-1][-1] > peak:
            raise ValueError("a level is above the peak")
    return groups, levels, chosen


def known_at(plane, y, x, width):
    """Return `s` and `error`, inside the tile or outside it."""
    if y < 0:
        return known_at(plane, 0, x + 2 * y, width)
    if x < 0:
        return known_at(plane, y - 1, x + 1, width) if y else (0, 0)
    return plane[y, min(x, width - 1)]


def read_sample(stream, state, group, predictor, around, highest, step):
    """Return the new state, and `s` with `error`."""
    middle, (values, errors) = (highest + 1) // 2, zip(*around, strict=True)
    exact = clamp(wrap(dot(predictor, [*values, 1])), -1024 * middle, 1024 * (highest - middle))
    nearest = shift(exact, 10)
    fraction = exact - 1024 * nearest
    side, far = 1 if fraction >= 0 else -1, int(step == 1 and abs(fraction) >= 256)
    spread = clamp(wrap(dot(group.spread, [*errors, 1])) >> 6, 1, 2**22 - 1)
    n = bits(spread) - 1
    kind = clamp(2 * n + (((2 * spread) >> n) & 1), group.least, group.most)
    v, leading, raw = table(group.tables[kind, far])[state]
    state = (v << (11 - bits(v))) - 1024 + stream.take(11 - bits(v))
    z = (leading << raw) + stream.take(raw)
    residual = (z + 1) // 2 if z % 2 else -z // 2
    s = clamp(wrap(nearest + side * step * residual), -middle, highest - middle)
    return state, (s, min(abs(8 * residual - 3 * far), 32767))


def read_values(reader, tile):
    max_error, block_bits, (model, residuals) = reader.varint(), reader.byte(), reader.sections(2)
    if max_error > tile.depth.peak or not 4 <= block_bits <= 12:
        raise ValueError("a field is out of range")
    width, step, stream = tile.width, 2 * max_error + 1, Bits(residuals)
    groups, levels, chosen = read_model(Stream(model), tile, ceil_div(width + 69, 1 << block_bits))
    states = [stream.take(10) for _ in range(min(tile.height, 32))]
    planes, values = [{} for _ in levels], np.zeros((len(levels), tile.height, width), np.int64)
    for band, c, d, r in np.ndindex(ceil_div(tile.height, 32), len(levels), width + 69, 32):
        y, x = 32 * band + r, d - 2 * r - 4
        if y < tile.height and 0 <= x < width:
            taps = (tap for tap in TAPS if tap[0] <= c)
            around = [known_at(planes[c - back], y + v, x + u, width) for back, v, u in taps]
            states[r], planes[c][y, x] = read_sample(
                stream,
                states[r],
                groups[c],
                chosen[band, c, d >> block_bits],
                around,
                len(levels[c]) - 1,
                step,
            )
            values[c, y, x] = levels[c][planes[c][y, x][0] + len(levels[c]) // 2]
    return np.dstack(values[[1, 0, *range(2, len(values))]] if len(values) in (3, 4) else values)
