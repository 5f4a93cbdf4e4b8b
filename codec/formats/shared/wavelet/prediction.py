"""Predict a level's details from the picture's likeness to itself at half the size.

The decoder has the level's low band. Each 3x3 of it is a range, and is compared with the domains
round it: 3x3s of the band's own low band, at any phase. The best domains lend their details.
No address is sent, since the decoder makes the same search.
"""

from functools import lru_cache

import numpy as np

from ....core.arrays import Int32s, Int64s
from ....core.integers import at, i32, i64
from ....core.jit import helper, kernel
from ....core.samples import SAMPLE_MAX
from .pyramid import BANDS, analysed

_REACH = 1  # how far a domain's centre may be from its range's
_SIDE = 2 * _REACH + 1
_BORDER = _REACH + 2
_COMPARED_BITS = 2  # This many bits are dropped before comparing, so that errors fit 32 bits.
_NOISE = 4096  # an error that any match may have


def predicted_details(low: Int32s, gain_bits: int) -> Int32s:
    """Predict the details of a low band that lies `gain_bits` levels below the plane."""
    ranges = _with_border((low >> gain_bits).clip(-SAMPLE_MAX, SAMPLE_MAX))
    domains = _every_phase(ranges)
    details = np.empty((len(BANDS), *low.shape), np.int32)
    errors = np.empty((_SIDE**2 + 1, low.shape[1]), np.int32)
    sums = np.empty((len(BANDS) + 1, low.shape[1]), np.int64)
    compared = ranges >> _COMPARED_BITS, domains[0] >> (_COMPARED_BITS + 1)
    _predict(*compared, domains[1:], errors, sums, details)
    return (details << gain_bits) >> 1


def _with_border(plane: Int32s) -> Int32s:
    """Mirror a plane at its edges, in a fraction of the time that `np.pad` takes."""
    rows, columns = map(_mirrored_places, plane.shape)
    return plane.take(rows, axis=0).take(columns, axis=1)


@lru_cache(64)
def _mirrored_places(length: int) -> Int64s:
    return np.pad(np.arange(length), _BORDER, mode="reflect")


def _every_phase(plane: Int32s) -> Int32s:
    """Return the four bands that analysis gives, at every sample rather than every other."""
    height, width = plane.shape
    bands = np.zeros((4, height + 1, width + 1), np.int32)
    for row, column in np.ndindex(2, 2):
        low, details = analysed(np.ascontiguousarray(plane[row:, column:]))
        phase = bands[:, row::2, column::2][:, : low.shape[0], : low.shape[1]]
        phase[0], phase[1:] = low, details
    return bands


@kernel
def _predict(
    ranges: Int32s, domains: Int32s, lent: Int32s, errors: Int32s, sums: Int64s, details: Int32s
) -> None:
    for y in range(details.shape[1]):
        limits = errors[_SIDE**2]
        for shift in range(_SIDE**2):
            _compare(ranges, domains, y, shift, errors[shift])
            for x in range(len(limits)):
                limit = i32(2 * errors[shift, x] + _NOISE)
                limits[x] = min(limits[x], limit) if shift else limit
        _blend(lent, y, errors, limits, sums)
        for band in range(len(details)):
            for x in range(len(limits)):
                # The sums are below 2^52, so this is exact, and it vectorises.
                details[band, y, x] = np.int32(np.floor(sums[band, x] / sums[-1, x]))


@helper
def _compare(ranges: Int32s, domains: Int32s, y: int, shift: int, errors: Int32s) -> None:
    """Store nine times the squared error of each range in a row, once its mean is matched."""
    down, across = shift // _SIDE - _REACH, shift % _SIDE - _REACH
    for x in range(len(errors)):
        total = squares = i32(0)
        for v in range(-1, 2):
            for u in range(-1, 2):
                sample = ranges[at(_BORDER + y + v), at(_BORDER + x + u)]
                point = domains[at(_BORDER + y + down + 2 * v), at(_BORDER + x + across + 2 * u)]
                difference = i32(sample - point)
                total, squares = i32(total + difference), i32(squares + difference * difference)
        errors[x] = 9 * squares - total * total


@helper
def _blend(lent: Int32s, y: int, errors: Int32s, limits: Int32s, sums: Int64s) -> None:
    """Add up the domains' details, each weighted by how far its error is below the limit.

    The limit is twice the least error, plus _NOISE. The last row of `sums` adds up the weights.
    """
    for band in range(len(sums)):
        for x in range(len(limits)):
            sums[band, x] = 0
    for shift in range(_SIDE**2):
        row, first = _BORDER + y + shift // _SIDE - _REACH, _BORDER + shift % _SIDE - _REACH
        for x in range(len(limits)):
            weight = i64(max(i32(limits[x] - errors[shift, x]), i32(0)))
            for band in range(3):
                sums[band, x] += weight * i64(lent[band, at(row), at(first + x)])
            sums[3, x] += weight
