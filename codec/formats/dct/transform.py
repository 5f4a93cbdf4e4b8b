"""The shape-adaptive DCT in integers. For a whole block it is the ordinary DCT.

Each column's samples are moved to the top and transformed; then each row's are moved to the left
and transformed. The mean is taken out first and its coefficient dropped (Kauff and Schüür).
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from ...core.arrays import Bools, Int16s, Int32s, Int64s
from ...core.integers import at, i64, rounded_ratio, rounded_shift
from ...core.jit import helper, inlined

LONGEST = 64
_BITS = 13


@cache
def _bases() -> Int16s:
    """[length, frequency, place], orthonormal."""
    length, frequency, place = np.ogrid[: LONGEST + 1, :LONGEST, :LONGEST]
    length = length.clip(1)
    norms = np.sqrt((2 - (frequency == 0)) / length)
    waves = np.cos(np.pi * frequency * (place + 0.5) / length) * norms
    bases: Int16s = np.rint(waves * (1 << _BITS)).astype(np.int16)
    return bases


class Workshop(NamedTuple):
    bases: Int16s
    heights: Int64s  # of each column of the latest segment
    line: Int32s
    halfway: Int32s  # [vertical frequency, column]


def new_workshop() -> Workshop:
    return Workshop(
        _bases(),
        np.empty(LONGEST, np.int64),
        np.empty(LONGEST, np.int32),
        np.empty((LONGEST, LONGEST), np.int32),
    )


@helper
def transform(shop: Workshop, samples: Int16s, inside: Bools, spectrum: Int32s) -> None:
    """The lowest frequencies of a segment, as many as `spectrum` holds. The rest of it is zero."""
    mean, kept = mean_of(samples, inside), len(spectrum)
    for x in range(inside.shape[1]):
        count = 0
        for y in range(inside.shape[0]):
            shop.line[at(count)] = samples[y, x] - mean
            count += inside[y, x]
        shop.heights[x] = count
        for v in range(min(count, kept)):
            shop.halfway[v, x] = _dot(shop.bases[count, v], shop.line, count)
    for v in range(kept):
        count = 0
        for x in range(inside.shape[1]):
            shop.line[at(count)] = shop.halfway[v, x]
            count += shop.heights[x] > v
        for u in range(kept):
            spectrum[v, u] = _dot(shop.bases[count, u], shop.line, count) if u < count else 0
    spectrum[0, 0] = 0


@helper
def restore(shop: Workshop, spectrum: Int32s, inside: Bools, values: Int32s) -> None:
    """A segment of mean zero from the coefficients that its shape has. Others are ignored."""
    height, width = inside.shape
    for x in range(width):
        shop.heights[x] = 0
        for y in range(height):
            shop.heights[x] += inside[y, x]
    for v in range(height):
        count, place = row_length(shop, width, v), 0
        for x in range(width):
            if shop.heights[x] > v:
                shop.halfway[v, x] = _dot(shop.bases[count, :, place], spectrum[v], count)
                place += 1
    _cancel_mean(shop, width)
    for x in range(width):
        count, place = shop.heights[x], 0
        for y in range(height):
            if inside[y, x]:
                values[y, x] = _dot(shop.bases[count, :, place], shop.halfway[:, x], count)
                place += 1


@inlined
def row_length(shop: Workshop, width: int, v: int) -> int:
    """How many coefficients the latest segment has at a vertical frequency."""
    count = 0
    for x in range(width):
        count += shop.heights[x] > v
    return count


@inlined
def mean_of(samples: Int16s, inside: Bools) -> int:
    total = area = 0
    for y in range(inside.shape[0]):
        for x in range(inside.shape[1]):
            total, area = total + i64(samples[y, x]) * i64(inside[y, x]), area + i64(inside[y, x])
    return rounded_ratio(total, max(area, 1))


@inlined
def _cancel_mean(shop: Workshop, width: int) -> None:
    """With columns of unlike heights the dropped coefficient is not zero; the mean is."""
    total = weights = 0
    for x in range(width):
        weight = shop.heights[x] * i64(shop.bases[shop.heights[x], 0, 0])
        total, weights = total + weight * i64(shop.halfway[0, x]), weights + weight
    for x in range(width):
        shop.halfway[0, x] -= rounded_ratio(total, max(weights, 1))


@inlined
def _dot(basis: Int16s, values: Int32s, count: int) -> int:
    total = 0
    for index in range(count):
        total += i64(basis[index]) * i64(values[index])
    return rounded_shift(total, _BITS)
