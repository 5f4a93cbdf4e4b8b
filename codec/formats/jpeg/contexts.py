"""What is known before a block's coefficients are coded. Nothing here is learnt.

Coefficients are dequantised, so that one model serves every table. The DC coefficient is taken
less the mean of those above and to the left. A *magnitude* is a logarithm of a value's size, and a
*guide* is the block at the same place in a component that has been coded already.
"""

from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Int16s, Int32s, Int64s
from ...core.integers import at, clamp, i64
from ...core.jit import inlined
from ...core.vectors import LANES
from ...core.word_lanes import (
    OCTAVE,
    broadcast,
    limited,
    load,
    logarithms,
    packed,
    shifted,
    store,
    total,
)
from .order import COLUMN_OF, ROW_OF, SLOTS

LARGEST_VALUE = 4095  # This limits a dequantised value. A sound JPEG stays within half of it.
FRACTION_BITS = 3  # A prediction has this many fractional bits.
LARGEST_PREDICTION = (1 << 15) - 1
SLOPE_BITS, _LARGEST_SLOPE, _SLOPE_DAMPING = 8, 1024, 64
PADDED = SLOTS + LANES  # A vector may be loaded from any slot.
_MAGNITUDE_OFFSET = 2 << FRACTION_BITS  # This keeps the logarithm of zero finite.
_RUNNING_BITS = 7  # The running magnitudes are of about the last 2^7 blocks.
_FLAG = 256

# These are the places in `BlockContext.inputs`. Each but the first has a word for every slot.
BORDERS, NEAR, FAR, GUIDES, INPUT_WORDS = 0, 1, 1 + SLOTS, 1 + 2 * SLOTS, 1 + 3 * SLOTS
# `BlockContext.edges` has two squares of words: a neighbour's value, and the block's own so far.
# The second is transposed and mirrored, so that a diagonal's lanes are adjacent in both.
BY_COLUMN, BY_ROW = 0, SLOTS
_PLACE_BY_COLUMN = BY_COLUMN + 8 * ROW_OF + COLUMN_OF
_PLACE_BY_ROW = BY_ROW + 8 * COLUMN_OF + (7 - ROW_OF)


class Plane(NamedTuple):
    blocks: Int16s  # [row, column, slot]
    steps: Int32s  # the quantiser's step in each slot


class BlockContext(NamedTuple):
    """What is known round the present block.

    An array with a row for each column of blocks holds the latest block of that column.
    """

    inputs: Int32s
    edges: Int32s
    guides: Int32s  # the values of the two, each `PADDED`
    # For each guide: the decaying sums of guide x value and of guide^2, then the slope between
    # them that the neighbours had.
    regressions: Int64s
    magnitudes: Int32s  # [column x PADDED]
    smoothed: Int32s  # the same, averaged with those of the blocks around
    running: Int32s  # magnitudes, averaged along the rows
    lower_edges: Int32s  # [column x SLOTS], the first square of `edges` when the block was done
    totals: Int64s  # [column, guide, 2], the block's sums for the regressions, without decay
    ones_then_zeros: Int32s  # a vector of each


def new_context(columns: int) -> BlockContext:
    def words(count: int) -> Int32s:
        return np.zeros(count + LANES, np.int32)

    return BlockContext(
        words(INPUT_WORDS),
        words(2 * SLOTS),
        words(2 * PADDED),
        np.zeros((2, 3), np.int64),
        words(columns * PADDED),
        words(columns * PADDED),
        words(SLOTS),
        words(columns * SLOTS),
        np.zeros((columns, 2, 2), np.int64),
        np.repeat(np.array([1, 0], np.int32), LANES),
    )


@inlined
def lanes_of(context: BlockContext, diagonal: int) -> Any:
    """Return 1 in each lane that a diagonal uses, and 0 in the others."""
    # A diagonal has 8 - |diagonal - 7| coefficients, so this load starts with that many ones.
    return load(context.ones_then_zeros, abs(diagonal - 7))


@inlined
def magnitudes_of(predictions: Any) -> Any:
    """Return the magnitudes of values that have `FRACTION_BITS`."""
    offset = broadcast(_MAGNITUDE_OFFSET)
    return logarithms(abs(predictions) + offset) - broadcast((1 + FRACTION_BITS) * OCTAVE)


@inlined
def with_fraction(values: Any) -> Any:
    return values * broadcast(1 << FRACTION_BITS)


@inlined
def neighbours_of(row: int, column: int) -> tuple[int, int]:
    """Return the columns that hold the blocks above and to the left, or else the other one."""
    left = max(column - 1, 0)
    return column if row else left, left


@inlined
def dc_base(plane: Plane, row: int, column: int) -> int:
    """Return the mean of the dequantised DC coefficients above and to the left."""
    above = _dc(plane, row - 1, column) if row else 0
    left = _dc(plane, row, column - 1) if column else 0
    return (above + left) >> (1 if row and column else 0)


@inlined
def _dc(plane: Plane, row: int, column: int) -> int:
    return clamp(i64(plane.blocks[row, column, 0]) * plane.steps[0], -LARGEST_VALUE, LARGEST_VALUE)


@inlined
def start_block(context: BlockContext, plane: Plane, row: int, column: int, base: int) -> None:
    """Gather the magnitudes of the blocks around, and the values along the two edges."""
    above, left = neighbours_of(row, column)
    right = min(column + 1, len(context.totals) - 1) if row else left
    context.inputs[BORDERS] = (0 if row else _FLAG) + ((0 if column else _FLAG) << 16)
    _gather_magnitudes(context, column, above * PADDED, left * PADDED, right * PADDED)
    for start in range(0, SLOTS, LANES):
        of_above = load(context.lower_edges, column * SLOTS + start)
        of_left = load(context.edges, BY_ROW + start) if column else broadcast(0)
        store(context.edges, BY_COLUMN + start, packed(shifted(of_above, 16), broadcast(0)))
        store(context.edges, BY_ROW + start, packed(shifted(of_left, 16), broadcast(0)))
    if row:
        context.edges[_PLACE_BY_COLUMN[0]] = (_dc(plane, row - 1, column) - base) & 0xFFFF
    if column:
        context.edges[_PLACE_BY_ROW[0]] = (_dc(plane, row, column - 1) - base) & 0xFFFF


@inlined
def _gather_magnitudes(
    context: BlockContext, column: int, above: int, left: int, right: int
) -> None:
    inputs, magnitudes, smoothed = context.inputs, context.magnitudes, context.smoothed
    for slot in range(0, SLOTS, LANES):
        near = packed(load(magnitudes, above + slot), load(magnitudes, left + slot))
        beside = load(smoothed, above + slot) + load(smoothed, left + slot)
        around = shifted(beside + load(smoothed, right + slot) + load(smoothed, right + slot), 2)
        running = shifted(load(context.running, slot), _RUNNING_BITS)
        store(inputs, NEAR + slot, near)
        store(inputs, FAR + slot, packed(around, running))
        store(smoothed, column * PADDED + slot, around)
        store(magnitudes, column * PADDED + slot, broadcast(0))


@inlined
def note_value(context: BlockContext, slot: int, value: int) -> None:
    # The block's own value goes in the high half of each word, above the neighbour's.
    context.edges[at(_PLACE_BY_COLUMN[at(slot)])] += value << 16
    context.edges[at(_PLACE_BY_ROW[at(slot)])] += value << 16


@inlined
def finish_block(context: BlockContext, column: int) -> None:
    for slot in range(0, SLOTS, LANES):
        own, running = load(context.magnitudes, column * PADDED + slot), load(context.running, slot)
        around = load(context.smoothed, column * PADDED + slot)
        store(context.smoothed, column * PADDED + slot, shifted(own + around, 1))
        store(context.running, slot, running + own - shifted(running, _RUNNING_BITS))
        store(context.lower_edges, column * SLOTS + slot, load(context.edges, BY_COLUMN + slot))


@inlined
def start_guides(context: BlockContext, guides: tuple[Plane, Plane], row: int, column: int) -> None:
    """Gather the guides' values, and start their regressions from the neighbours' sums."""
    above, left = neighbours_of(row, column)
    for index in range(2):
        if len(guides[index].blocks):
            _dequantise(guides[index], row, column, context.guides[index * PADDED :])
        for term in range(2):
            sums = context.totals[above, index, term] + context.totals[left, index, term]
            context.regressions[index, term], context.totals[column, index, term] = sums >> 2, 0
        context.regressions[index, 2] = slope_of(context, index)
    for slot in range(0, SLOTS, LANES):
        first = magnitudes_of(with_fraction(load(context.guides, slot)))
        second = magnitudes_of(with_fraction(load(context.guides, PADDED + slot)))
        store(context.inputs, GUIDES + slot, packed(first, second))


@inlined
def _dequantise(plane: Plane, row: int, column: int, values: Int32s) -> None:
    block = plane.blocks[row, column]
    for slot in range(SLOTS):
        values[slot] = block[slot]
    for slot in range(0, SLOTS, LANES):
        store(values, slot, limited(load(values, slot) * load(plane.steps, slot), LARGEST_VALUE))
    values[0] = clamp(i64(values[0]) - dc_base(plane, row, column), -LARGEST_VALUE, LARGEST_VALUE)


@inlined
def slope_of(context: BlockContext, index: int) -> int:
    products, squares = context.regressions[index, 0], context.regressions[index, 1]
    size = i64(at(abs(products) << SLOPE_BITS) // at(squares + _SLOPE_DAMPING))
    return min(size, _LARGEST_SLOPE) * (-1 if products < 0 else 1)


@inlined
def guided(context: BlockContext, index: int, slot: int, slope: int) -> Any:
    """Return what a guide predicts for the coefficients from a slot on."""
    products = load(context.guides, index * PADDED + slot) * broadcast(slope)
    return limited(shifted(products, SLOPE_BITS - FRACTION_BITS), LARGEST_PREDICTION)


@inlined
def regress(context: BlockContext, column: int, slot: int, values: Any, is_inside: Any) -> None:
    """Add a diagonal to the regressions. `is_inside` is what `lanes_of` gives."""
    for index in range(2):
        guide = load(context.guides, index * PADDED + slot) * is_inside
        sums = total(guide * values), total(guide * guide)
        for term in range(2):
            context.regressions[index, term] += sums[term] - (context.regressions[index, term] >> 2)
            context.totals[column, index, term] += sums[term]
