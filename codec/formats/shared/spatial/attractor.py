"""The attractor of a code, found by applying its maps again and again, in integers."""

from typing import NamedTuple

import numpy as np

from ....core.arrays import Int16s
from ....core.integers import at, clamp, i32, i64, rounded_ratio
from ....core.jit import helper, inlined, kernel
from ....core.samples import MIDDLE, SAMPLE_MAX
from .model import (
    SCALE,
    SCALE_BITS,
    Box,
    Code,
    Map,
    Rules,
    area_of,
    box_at,
    domain_box,
    map_at,
    turned,
)

# A scaled point of the domain image has these bits beyond a sample's: it is a sum of four.
PRODUCT_BITS = SCALE_BITS + 2

# With offsets, even the means must converge, as slowly as the largest scale allows.
SWEEPS_FROM_OFFSETS = 100
SETTLED = 2  # a sweep that moves no point of the domain image further than this is the last


class Attractor(NamedTuple):
    plane: Int16s
    domain: Int16s  # the plane at half size; each point is four times a sample
    scratch: Int16s  # a buffer for one patch's domain, or for one row


def attractor_from(plane: Int16s, rules: Rules) -> Attractor:
    """Pair a plane with its domain image, whether or not it is the fixed point of any code."""
    height, width = plane.shape
    domain = np.empty((height // 2, width // 2), np.int16)
    attractor = Attractor(plane, domain, _scratch_for(plane, rules))
    _contract_all(attractor, rules.blur)
    return attractor


def solve(code: Code, zoom: int = 1, near: Int16s | None = None) -> Attractor:
    """Return the decoder's attractor. `zoom` says how much the code has been enlarged.

    A plane that is `near` the attractor saves sweeps for a code that is iterated until it
    settles, and then the result is the decoder's only to within that.
    """
    if near is not None and not code.rules.levels_are_means:
        attractor = attractor_from(near.copy(), code.rules)
    else:
        plane = np.empty((code.partition.height, code.partition.width), np.int16)
        domain = np.full((len(plane) // 2, plane.shape[1] // 2), 4 * MIDDLE, np.int16)
        attractor = Attractor(plane, domain, _scratch_for(plane, code.rules))
    from_means = code.rules.sweeps + zoom.bit_length() - 1
    for sweep in range(from_means if code.rules.levels_are_means else SWEEPS_FROM_OFFSETS):
        _draw_all(code, attractor, sweep == 0)
        if _contract_all(attractor, code.rules.blur) <= SETTLED:
            break
    return attractor


def _scratch_for(plane: Int16s, rules: Rules) -> Int16s:
    return np.empty(plane.size + 2 * rules.blur, np.int16)


@kernel
def _draw_all(code: Code, attractor: Attractor, flat_ranges_too: bool) -> None:
    for index in range(len(code.maps)):
        if flat_ranges_too or code.maps[index, SCALE]:
            _draw_range(code, attractor, index)


@kernel
def _contract_all(attractor: Attractor, blur: int) -> int:
    rows, columns = attractor.domain.shape
    return contract(attractor, blur, Box(0, 0, columns, rows))


@helper
def contract(attractor: Attractor, blur: int, points: Box) -> int:
    """Bring a box of the domain image up to date with the plane, and return the largest change."""
    plane, domain, row = attractor
    height, width = plane.shape
    first, end = max(2 * points.left - blur, 0), min(2 * points.right + blur, width)
    largest_change = i32(0)
    for v in range(points.top, points.bottom):
        # Each way, the weights are 1, 3, 3, 1 if `blur` is 1. If it is 0, a point is a 2x2 sum.
        a, b = max(2 * v - blur, 0), max(2 * v + 1 - blur, 0)
        c, d = min(2 * v + blur, height - 1), min(2 * v + 1 + blur, height - 1)
        for x in range(at(first), at(end)):
            outer = i32(plane[at(a), x]) + plane[at(b), x] + plane[at(c), x] + plane[at(d), x]
            row[x + at(blur)] = outer + 2 * (i32(plane[at(2 * v), x]) + plane[at(2 * v + 1), x])
        for x in range(blur):
            row[x], row[blur + width + x] = row[blur], row[blur + width - 1]
        for u in range(points.left, points.right):
            outer = _pair(row, 2 * u) + _pair(row, 2 * u + 2 * blur)
            point = i32(i32(outer + 2 * _pair(row, 2 * u + blur) + 8) >> 4)
            largest_change = max(largest_change, abs(i32(point - domain[at(v), at(u)])))
            domain[at(v), at(u)] = point
    return largest_change


@inlined
def _pair(row: Int16s, x: int) -> int:
    return i32(i32(row[at(x)]) + row[at(x + 1)])


@inlined
def _draw_range(code: Code, attractor: Attractor, index: int) -> None:
    """Apply one range's map to the domain image."""
    partition, mapping = code.partition, map_at(code.maps, index)
    for patch in range(partition.first_patch[index], partition.first_patch[index + 1]):
        numbers = range(partition.first_box[patch], partition.first_box[patch + 1])
        count = total = 0
        if mapping.scale:
            for number in numbers:
                box = box_at(partition.boxes, number)
                points = attractor.scratch[count:]
                total += gather(attractor.domain, mapping, box, code.rules.wraps, points)
                count += area_of(box)
        start, bias = 0, bias_of(code, patch, mapping.scale, total, count)
        for number in numbers:
            box = box_at(partition.boxes, number)
            draw_box(attractor, box, start, mapping.scale, bias)
            start += area_of(box)


@inlined
def bias_of(code: Code, patch: int, scale: int, total: int, area: int) -> int:
    """Return what to add to a patch's scaled points, given their sum, to give it its level."""
    bias: int = (code.levels[patch] << PRODUCT_BITS) + ((1 << PRODUCT_BITS) >> 1)
    if scale and code.rules.levels_are_means:
        bias -= scale * rounded_ratio(total, area)
    return bias


@inlined
def _mapped_sample(point: int, scale: int, bias: int) -> int:
    product = i32(i32(point) * i32(scale) + i32(bias))
    return clamp(i32(product >> PRODUCT_BITS), i32(0), i32(SAMPLE_MAX))


@inlined
def gather(domain: Int16s, mapping: Map, box: Box, wraps: bool, points: Int16s) -> int:
    """Copy the points that a box's pixels read, row by row. Return their sum."""
    rows, columns = domain.shape
    read = domain_box(mapping, box)
    if mapping.isometry or min(read.left, read.top, columns - read.right, rows - read.bottom) < 0:
        return _gather_anywhere(domain, mapping, box, wraps, points)
    total, start, width = 0, 0, box.right - box.left
    for v in range(read.top, read.bottom):
        for x in range(width):
            point = domain[at(v), at(read.left + x)]
            points[at(start + x)] = point
            total += i64(point)
        start += width
    return total


@helper
def _gather_anywhere(domain: Int16s, mapping: Map, box: Box, wraps: bool, points: Int16s) -> int:
    rows, columns = domain.shape
    count = total = 0
    for y in range(box.top, box.bottom):
        for x in range(box.left, box.right):
            u, v = turned(mapping.isometry, x, y)
            u, v = u + mapping.shift_x, v + mapping.shift_y
            if wraps and not (0 <= u < columns and 0 <= v < rows):
                u, v = u % columns, v % rows
            point = domain[at(clamp(v, 0, rows - 1)), at(clamp(u, 0, columns - 1))]
            points[at(count)] = point
            count += 1
            total += i64(point)
    return total


@inlined
def draw_box(attractor: Attractor, box: Box, start: int, scale: int, bias: int) -> None:
    width = box.right - box.left
    for y in range(box.top, box.bottom):
        for x in range(width):
            point = attractor.scratch[at(start + x)]
            attractor.plane[at(y), at(box.left + x)] = _mapped_sample(point, scale, bias)
        start += width
