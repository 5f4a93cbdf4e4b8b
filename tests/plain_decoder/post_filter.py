"""The post-filter."""

from functools import partial
from typing import NamedTuple

import numpy as np

from .notation import at, clamp_samples, columns_then_rows, shift

INF = 10_000


class Tap(NamedTuple):
    down: int
    across: int
    clip: int
    reads_first: bool = False  # the pages' star


# fmt: off
FIRST_TAPS = [Tap(*tap) for tap in [
    (1, 1, 4), (1, -1, 4), (0, 1, INF), (1, 0, INF), (0, 2, INF), (2, 0, INF),
    (2, 2, 1), (2, -2, 1), (0, 2, 4), (2, 0, 4), (1, 1, INF), (1, -1, INF),
    (0, 1, 12), (1, 0, 12), (0, 3, INF), (3, 0, INF), (2, 2, 12), (2, -2, 12),
    (0, 6, 1), (6, 0, 1), (1, 2, INF), (2, 1, INF), (1, -2, INF), (2, -1, INF),
]]
OTHER_TAPS = [Tap(*tap) for tap in [
    (2, 2, 4), (2, -2, 4), (0, 2, 12, True), (2, 0, 12, True), (0, 6, 1), (6, 0, 1),
    (0, 1, INF), (1, 0, INF), (4, 4, INF, True), (4, -4, INF, True), (0, 3, INF), (3, 0, INF),
]]
# fmt: on


def read_filters(reader, channels):
    """For each plane, its unit and its list of (tap, weight)."""
    return [read_filter(reader, OTHER_TAPS if i else FIRST_TAPS) for i in range(channels)]


def read_filter(reader, taps):
    count = reader.byte()
    if count > len(taps):
        raise ValueError(f"a filter has {count} weights for {len(taps)} taps")
    unit = reader.byte() if count else 0
    return unit, [(tap, reader.signed_byte()) for tap in taps[:count]]


def feature(plane, tap, unit, z):
    limit = min(tap.clip * unit, 4080)
    sides = (at(plane, way * tap.down, way * tap.across) for way in (z, -z))
    return sum(np.clip(side - plane, -limit, limit) for side in sides)


def soften_columns(plane, z):
    outermost = at(plane, -z // 2) + at(plane, z // 2)
    s = 2 * sum(at(plane, down) for down in range(-z // 2, z // 2 + 1)) - outermost
    return (s + z) // (2 * z)


def apply_filters(filters, planes, z=1):
    """The filtered planes. Only formats 1 to 6 filter planes that are zoomed already."""
    done = []
    for (unit, weights), plane in zip(filters, planes, strict=True):
        total = 128 * plane
        for tap, weight in weights:
            total += weight * feature(done[0] if tap.reads_first else plane, tap, unit, z)
        filtered = clamp_samples(shift(total, 7))
        if z > 1 and any(weight for _, weight in weights):
            filtered = columns_then_rows(partial(soften_columns, z=z), filtered)
        done.append(filtered)
    return done
