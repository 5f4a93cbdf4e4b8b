"""The dependence graph: for each cell of the domain image, the rectangles that read from it."""

from typing import NamedTuple

import numpy as np

from ....core.arrays import Int32s
from ....core.integers import clamp
from ....core.jit import helper, inlined
from ....formats.shared.spatial.model import Box, Code, box_at, boxes_of, domain_box, map_at

CELL_BITS = 3
NO_LINK = -1
READER, NEXT = range(2)


class Readers(NamedTuple):
    """A linked list for each cell. Links are only added: a stale one costs a test, no more."""

    heads: Int32s  # [row, column]
    links: Int32s  # [link, READER | NEXT]
    used: Int32s  # Its one element counts the links.


def empty_readers(code: Code) -> Readers:
    """Return empty lists that can hold every range twice, whatever its map."""
    partition = code.partition
    # A span can straddle one more cell than it fills, and one more again where it wraps.
    spans = ((partition.boxes[:, 2:] - partition.boxes[:, :2] - 1) >> CELL_BITS) + 3
    cells = [((side // 2 - 1) >> CELL_BITS) + 1 for side in (partition.height, partition.width)]
    count = 2 * int(spans.prod(axis=1).sum())
    heads = np.full(cells, NO_LINK, np.int32)
    return Readers(heads, np.empty((count, 2), np.int32), np.zeros(1, np.int32))


@helper
def add_readers(readers: Readers, code: Code, index: int) -> None:
    """Note the cells that a range reads under its present map."""
    mapping = map_at(code.maps, index)
    if mapping.scale == 0:
        return
    rows = code.partition.height // 2
    columns = code.partition.width // 2
    wraps = code.rules.wraps
    for number in boxes_of(code.partition, index):
        read = domain_box(mapping, box_at(code.partition.boxes, number))
        first_row, row_count = _cells_along(read.top, read.bottom, rows, wraps)
        first_column, column_count = _cells_along(read.left, read.right, columns, wraps)
        for row in range(first_row, first_row + row_count):
            for column in range(first_column, first_column + column_count):
                cell = row % readers.heads.shape[0], column % readers.heads.shape[1]
                link = readers.used[0]
                readers.links[link, READER] = number
                readers.links[link, NEXT] = readers.heads[cell]
                readers.heads[cell] = link
                readers.used[0] += 1


@inlined
def _cells_along(start: int, end: int, length: int, wraps: bool) -> tuple[int, int]:
    """Return the first cell that a span reads, and their number, which may run round the edge."""
    if not wraps:
        first = clamp(start, 0, length - 1) >> CELL_BITS
        return first, (clamp(end - 1, 0, length - 1) >> CELL_BITS) - first + 1
    cells, first = ((length - 1) >> CELL_BITS) + 1, (start % length) >> CELL_BITS
    last = ((end - 1) % length) >> CELL_BITS
    laps = (start % length + end - start - 1) // length
    return first, min(last - first + 1 + cells * laps, cells)


@inlined
def may_read(read: Box, changed: Box, rows: int, columns: int) -> bool:
    """Whether a domain may meet a box. A domain that leaves the image always may."""
    if min(read.left, read.top, columns - read.right, rows - read.bottom) < 0:
        return True
    across = min(read.right, changed.right) - max(read.left, changed.left)
    return across > 0 and min(read.bottom, changed.bottom) > max(read.top, changed.top)
