"""Trace a decoded plane's error back through the post-filter and through the maps.

A pixel that a range draws is not only seen in its own place. The filter blends it into its
neighbours, and other ranges copy it as part of their domains. The *pull* on a pixel adds up the
errors of all those places, each times its share in them, and so says which way the pixel should
move. Its *stiffness* says how many times its own error a move counts. All of this is in integers,
so that every machine finds the same values.
"""

import numpy as np

from ....core.arrays import Int16s, Int32s, Int64s
from ....core.integers import at, clamp, i32, i64
from ....core.jit import inlined, kernel
from ....formats.shared.postfilter.filtering import WEIGHT_BITS, Filter, sources_and_taps, taps_of
from ....formats.shared.spatial.attractor import Attractor, gather
from ....formats.shared.spatial.model import (
    SCALE_BITS,
    Box,
    Code,
    Map,
    area_of,
    box_at,
    boxes_of,
    map_at,
)

PULL_BITS, UNIT_STIFFNESS = 4, 64  # A pull has this many bits more than a sample.
# How many generations of copies are followed. More gained nothing on the training photographs.
_GENERATIONS_OF_PULL, _GENERATIONS_OF_STIFFNESS = 3, 2
_LARGEST = 1 << 18  # Maps that amplify could otherwise overflow 32 bits.
# The columns of `range_sums`, in which d is the point of the domain image that a pixel reads.
AREA, PULL, D, D_SQUARED, PULL_TIMES_D = range(5)


def pull_through_filter(plane: Int16s, errors: Int16s, chosen: Filter, is_chroma: bool) -> Int32s:
    """Return the pull on each pixel of an attractor, given the errors of the filtered plane."""
    # The errors take the place of luma. A tap that reads luma does not depend on this plane.
    sources, _ = sources_and_taps(plane, errors, chosen._replace(weights=()), 1)
    taps = np.column_stack([taps_of(chosen, is_chroma), np.array(chosen.weights, np.int64)])
    pull = np.empty(plane.shape, np.int32)
    _unfilter(sources, taps[(taps[:, 3] == 0) & (taps[:, 4] != 0)], pull)
    return pull


@kernel
def _unfilter(sources: Int16s, taps: Int64s, pull: Int32s) -> None:
    """Pass errors back through the filter.

    A tap links two pixels both ways, unless their difference is clipped.
    """
    (height, width), border = pull.shape, (sources.shape[2] - pull.shape[1]) // 2
    for y in range(height):
        own, error, row = sources[0, border + y, border:], sources[1, border + y, border:], pull[y]
        for x in range(width):
            row[x] = i32(error[x]) << WEIGHT_BITS
        for tap in range(2 * len(taps)):
            down, across, clip, _, weight = taps[tap // 2]
            sign = 1 - 2 * (tap % 2)
            other = sources[0, border + y + sign * down, border + sign * across :]
            its_error = sources[1, border + y + sign * down, border + sign * across :]
            for x in range(width):
                is_linked = np.int16(abs(np.int16(other[x] - own[x]))) < np.int16(clip)
                row[x] += i32(weight) * i32(its_error[x] - error[x]) * is_linked
        for x in range(width):
            row[x] = i32(row[x] + (1 << (WEIGHT_BITS - PULL_BITS - 1))) >> (WEIGHT_BITS - PULL_BITS)


def pull_through_maps(code: Code, direct: Int32s) -> Int32s:
    """Add to each pixel's pull that of the pixels which copy it."""
    return _with_copies(code, direct, False, _GENERATIONS_OF_PULL)


def stiffness_of(code: Code) -> Int32s:
    shape = code.partition.height, code.partition.width
    direct = np.full(shape, UNIT_STIFFNESS, np.int32)
    return _with_copies(code, direct, True, _GENERATIONS_OF_STIFFNESS)


def _with_copies(code: Code, direct: Int32s, is_stiffness: bool, generations: int) -> Int32s:
    total, (height, width) = direct.copy(), direct.shape
    for _ in range(generations):
        of_domain = np.zeros((height // 2, width // 2), np.int32)
        _return_to_domains(code, total, is_stiffness, of_domain)
        _expand(of_domain, direct, np.empty(width // 2 + 2, np.int32), total)
    return total


@kernel
def _return_to_domains(code: Code, values: Int32s, is_stiffness: bool, of_domain: Int32s) -> None:
    """Add each range's values to the points that it reads.

    A stiffness goes by the square of the scale. A pull goes by the scale, and loses its mean, since
    a range takes no mean from its domain.
    """
    for index in range(len(code.maps)):
        mapping, area, total = map_at(code.maps, index), 0, 0
        for number in boxes_of(code.partition, index) if mapping.scale else range(0):
            box = box_at(code.partition.boxes, number)
            area, total = area + area_of(box), total + _sum_over(values, box)
        factor = (mapping.scale**2 >> SCALE_BITS) if is_stiffness else mapping.scale
        for number in boxes_of(code.partition, index) if mapping.scale else range(0):
            mean = 0 if is_stiffness else total // area
            _add_box(
                values, box_at(code.partition.boxes, number), mapping, (factor, mean), of_domain
            )


@inlined
def _sum_over(values: Int32s, box: Box) -> int:
    total = 0
    for y in range(at(box.top), at(box.bottom)):
        for x in range(at(box.left), at(box.right)):
            total += i64(values[y, x])
    return total


@inlined
def _add_box(
    values: Int32s, box: Box, mapping: Map, line: tuple[int, int], of_domain: Int32s
) -> None:
    (rows, columns), (factor, mean) = of_domain.shape, line
    for y in range(box.top, box.bottom):
        row = of_domain[at(clamp(y + mapping.shift_y, 0, rows - 1))]
        for x in range(box.left, box.right):
            share = (factor * (values[at(y), at(x)] - mean)) >> SCALE_BITS
            row[at(clamp(x + mapping.shift_x, 0, columns - 1))] += share


@kernel
def _expand(of_domain: Int32s, direct: Int32s, row: Int32s, total: Int32s) -> None:
    """Share each point's value among the pixels that make it, in eighths of 1, 3, 3 and 1."""
    rows, columns = of_domain.shape
    for y in range(len(total)):
        near, far = of_domain[y // 2], of_domain[clamp(y // 2 + 2 * (y % 2) - 1, 0, rows - 1)]
        for u in range(columns):
            row[u + 1] = clamp(i32(3 * near[u] + far[u]), i32(-16 * _LARGEST), i32(16 * _LARGEST))
        row[0], row[columns + 1] = row[1], row[columns]
        for u in range(columns):
            left, right, own = at(2 * u), at(2 * u + 1), i32(3 * row[u + 1] + 32)
            total[y, left] = direct[y, left] + (i32(own + row[u]) >> 6)
            total[y, right] = direct[y, right] + (i32(own + row[u + 2]) >> 6)


def range_sums(code: Code, attractor: Attractor, pull: Int32s) -> Int64s:
    """Return five sums over each range's pixels. Those with d are zero for a flat range."""
    sums = np.zeros((len(code.maps), 5), np.int64)
    _sum_ranges(code, attractor, pull, sums)
    return sums


@kernel
def _sum_ranges(code: Code, attractor: Attractor, pull: Int32s, sums: Int64s) -> None:
    points = attractor.scratch
    for index in range(len(code.maps)):
        mapping = map_at(code.maps, index)
        for number in boxes_of(code.partition, index):
            box = box_at(code.partition.boxes, number)
            sums[index, AREA] += area_of(box)
            sums[index, PULL] += _sum_over(pull, box)
            if mapping.scale:
                sums[index, D] += gather(attractor.domain, mapping, box, False, points)
                squares = products = place = 0
                for y in range(at(box.top), at(box.bottom)):
                    for x in range(at(box.left), at(box.right)):
                        point, place = i64(points[at(place)]), place + 1
                        squares, products = squares + point * point, products + point * pull[y, x]
                sums[index, D_SQUARED] += squares
                sums[index, PULL_TIMES_D] += products
