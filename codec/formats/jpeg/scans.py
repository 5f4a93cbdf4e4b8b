"""What reading and writing a scan have in common: the blocks that it visits, and their order."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Int16s, Int64s, Uint8s
from ...core.integers import i64
from ...core.jit import inlined
from .structure import Frame, Scan

END_OF_BLOCK, SIXTEEN_ZEROS = 0x00, 0xF0  # symbols of AC tables
LONGEST_END_RUN = 0x7FFF  # In a progressive scan, one symbol can end this many blocks.
# No block takes more than this, so a kernel need check its place only once for each block.
MOST_BYTES_IN_BLOCK = 512
MARKER_BYTE, FIRST_RESTART, LAST_RESTART = 0xFF, 0xD0, 0xD7


class ScanLayout(NamedTuple):
    """A `Scan` as kernels take it."""

    blocks: Int16s  # [block, slot], of all the components
    # For each block that the scan visits, this holds a choice of its writer's that no coefficient
    # shows. In a progressive scan, 1 says that a run of ended blocks stops short of this one. In a
    # sequential scan, it counts the needless symbols for sixteen zeros before the block's end.
    quirks: Uint8s
    # For each block of an MCU: its index in the first MCU, how much that grows with the MCU's
    # column and row, and the position of its component in the scan.
    mcu: Int64s
    mcu_columns: int
    mcu_count: int
    interval: int  # the MCUs between restart markers
    first: int
    last: int
    low_bit: int
    is_refinement: bool
    is_progressive: bool


def layout_of(frame: Frame, scan: Scan, blocks: Int16s) -> ScanLayout:
    """Return a scan's layout, with no quirks so far. One component alone has no padding."""
    is_interleaved, mcu = len(scan.components) > 1, []
    rows, columns = frame.mcu_grid if is_interleaved else frame.visible_grid(scan.components[0])
    for position, index in enumerate(scan.components):
        _, across, down, _ = frame.components[index] if is_interleaved else (0, 1, 1, 0)
        start, width = frame.first_block(index), frame.padded_grid(index)[1]
        places = (start + row * width + column for row in range(down) for column in range(across))
        mcu += [(place, across, down * width, position) for place in places]
    count = rows * columns
    return ScanLayout(
        blocks,
        np.zeros(count * len(mcu), np.uint8),
        np.array(mcu),
        columns,
        count,
        scan.restart_interval or count,
        scan.first,
        scan.last,
        scan.low_bit,
        scan.is_refinement,
        frame.is_progressive,
    )


@inlined
def block_index(scan: ScanLayout, mcu_number: int, part: int) -> int:
    row, column = divmod(mcu_number, scan.mcu_columns)
    return i64(scan.mcu[part, 0] + column * scan.mcu[part, 1] + row * scan.mcu[part, 2])


@inlined
def copy_gap(source: Uint8s, start: int, target: Uint8s, place: int, is_last: bool) -> int:
    """Copy what follows an interval's codes, and return its length, or -1 if that fails.

    The gap ends with a restart marker, or after the last interval with the source.
    """
    for length in range(1, min(len(source) - start, len(target) - place) + 1):
        byte = target[place + length - 1] = source[start + length - 1]
        is_restart = FIRST_RESTART <= byte <= LAST_RESTART
        if not is_last and length > 1 and is_restart and source[start + length - 2] == MARKER_BYTE:
            return length
    return len(source) - start if is_last and len(source) - start <= len(target) - place else -1
