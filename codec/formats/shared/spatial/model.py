"""A fractal code: a partition of a plane into ranges, and a map for each range.

A range is made of patches, and a patch of rectangles. The range has one map; each patch has its
own level. Only sub-block shifting uses more than one patch to a range.

A map sends a pixel to a point of the domain image, the plane at half its size: first
through one of eight isometries about the origin, then by a shift. It says nothing about the
range's shape, so it stays meaningful when ranges merge.
"""

from typing import NamedTuple

import numpy as np

from ....core.arrays import Int32s, Int64s
from ....core.jit import inlined, kernel
from ..isometries import FLIP_X, FLIP_Y, TRANSPOSE

SCALE_BITS = 10
UNIT_SCALE = 1 << SCALE_BITS
ISOMETRY, SHIFT_X, SHIFT_Y, SCALE = range(4)  # the columns of `Code.maps`


class Box(NamedTuple):
    """A rectangle. `right` and `bottom` lie just outside it."""

    left: int
    top: int
    right: int
    bottom: int


class Map(NamedTuple):
    isometry: int
    shift_x: int
    shift_y: int
    scale: int  # out of UNIT_SCALE; zero makes the range flat


FLAT = Map(0, 0, 0, 0)


class Partition(NamedTuple):
    width: int  # even, as is the height
    height: int
    boxes: Int64s  # (rectangles, 4), sorted by patch
    first_box: Int64s  # each patch's first rectangle, and then the number of rectangles
    first_patch: Int64s  # each range's first patch, and then the number of patches


class Rules(NamedTuple):
    """How a method's maps are to be read."""

    levels_are_means: bool  # If not, they are offsets that are added to the scaled domain.
    wraps: bool  # whether a domain that leaves the image wraps round; else the edge repeats
    blur: int  # the spacing of a 1, 2, 1 filter that comes before the domain image's 2x2 sums
    # At most this many sweeps are made where levels are means. Each adds an octave of detail.
    sweeps: int = 8


class Code(NamedTuple):
    partition: Partition
    maps: Int64s  # (ranges, 4)
    levels: Int64s  # one sample value for each patch
    rules: Rules


def one_box_each(width: int, height: int, boxes: Int64s) -> Partition:
    each = np.arange(len(boxes) + 1)
    return Partition(width, height, boxes, each, each)


def blank_code(partition: Partition, rules: Rules) -> Code:
    maps = np.zeros((len(partition.first_patch) - 1, 4), np.int64)
    levels = np.zeros(len(partition.first_box) - 1, np.int64)
    return Code(partition, maps, levels, rules)


def copied(code: Code) -> Code:
    return code._replace(maps=code.maps.copy(), levels=code.levels.copy())


def zoomed(code: Code, zoom: int) -> Code:
    """Return the same code for a plane `zoom` times as wide and high."""
    if zoom == 1:
        return code
    old = code.partition
    new = old._replace(width=old.width * zoom, height=old.height * zoom, boxes=old.boxes * zoom)
    rules = code.rules._replace(blur=code.rules.blur * zoom)
    return Code(new, code.maps * np.array([1, zoom, zoom, 1]), code.levels, rules)


def patch_areas(partition: Partition) -> Int64s:
    left, top, right, bottom = partition.boxes.T
    return _summed((right - left) * (bottom - top), partition.first_box)


def range_areas(partition: Partition) -> Int64s:
    return _summed(patch_areas(partition), partition.first_patch)


def range_bounds(partition: Partition) -> Int64s:
    """Return the smallest box round each range."""
    # There are as many ranges as rectangles only if each range is a single rectangle.
    if len(partition.first_patch) > len(partition.boxes):
        return partition.boxes
    bounds = np.empty((len(partition.first_patch) - 1, 4), np.int64)
    _enclose_ranges(partition, bounds)
    return bounds


@kernel
def _enclose_ranges(partition: Partition, bounds: Int64s) -> None:
    for index in range(len(bounds)):
        box = box_at(partition.boxes, partition.first_box[partition.first_patch[index]])
        for number in boxes_of(partition, index):
            box = enclosing(box, box_at(partition.boxes, number))
        put_row(bounds, index, box)


def _summed(values: Int64s, firsts: Int64s) -> Int64s:
    """Sum each run of values. Usually every run is a single value, and there is no work."""
    return values if len(firsts) > len(values) else np.add.reduceat(values, firsts[:-1])


def range_numbers(partition: Partition) -> Int32s:
    """Return the range that holds each pixel."""
    numbers = np.empty((partition.height, partition.width), np.int32)
    _fill_ranges(partition, numbers)
    return numbers


@kernel
def _fill_ranges(partition: Partition, numbers: Int32s) -> None:
    for index in range(len(partition.first_patch) - 1):
        for number in boxes_of(partition, index):
            box = box_at(partition.boxes, number)
            for y in range(box.top, box.bottom):
                for x in range(box.left, box.right):
                    numbers[y, x] = index


@inlined
def boxes_of(partition: Partition, index: int) -> range:
    """Return the numbers of a range's rectangles."""
    first, end = partition.first_patch[index], partition.first_patch[index + 1]
    return range(partition.first_box[first], partition.first_box[end])


@inlined
def box_at(boxes: Int64s, index: int) -> Box:
    return Box(boxes[index, 0], boxes[index, 1], boxes[index, 2], boxes[index, 3])


@inlined
def map_at(maps: Int64s, index: int) -> Map:
    return Map(maps[index, 0], maps[index, 1], maps[index, 2], maps[index, 3])


@inlined
def put_row(rows: Int64s, index: int, row: tuple[int, int, int, int]) -> None:
    """Store a box or a map."""
    rows[index, 0], rows[index, 1], rows[index, 2], rows[index, 3] = row


@inlined
def area_of(box: Box) -> int:
    return (box.right - box.left) * (box.bottom - box.top)


@inlined
def enclosing(a: Box, b: Box) -> Box:
    return Box(
        min(a.left, b.left), min(a.top, b.top), max(a.right, b.right), max(a.bottom, b.bottom)
    )


@inlined
def turned(isometry: int, x: int, y: int) -> tuple[int, int]:
    """Return where an isometry about the origin sends a pixel."""
    if isometry & TRANSPOSE:
        x, y = y, x
    return (-1 - x if isometry & FLIP_X else x), (-1 - y if isometry & FLIP_Y else y)


@inlined
def turned_box(isometry: int, box: Box) -> Box:
    x0, y0 = turned(isometry, box.left, box.top)
    x1, y1 = turned(isometry, box.right - 1, box.bottom - 1)
    return Box(min(x0, x1), min(y0, y1), max(x0, x1) + 1, max(y0, y1) + 1)


@inlined
def domain_box(mapping: Map, box: Box) -> Box:
    """Return the part of the domain image that a box reads."""
    left, top, right, bottom = turned_box(mapping.isometry, box)
    x, y = mapping.shift_x, mapping.shift_y
    return Box(left + x, top + y, right + x, bottom + y)


@inlined
def centred_shift(bounds: Box) -> tuple[int, int]:
    """Return the shift that, with no isometry, centres a range's domain on the range itself."""
    return (2 - bounds.left - bounds.right) >> 2, (2 - bounds.top - bounds.bottom) >> 2
