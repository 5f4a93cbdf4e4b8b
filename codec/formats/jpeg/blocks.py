"""Write or read the blocks of one component, each a diagonal at a time."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Int16s, Int32s, Int64s
from ...core.integers import at, clamp, i64
from ...core.jit import helper, inlined, kernel
from ...core.vectors import LANES
from ...core.word_lanes import broadcast, load, store
from ...entropy.logistic import ONE_BITS, probability_of
from ...entropy.range_coder import (
    CERTAIN,
    Coder,
    Interval,
    code_bit_in,
    interval_of,
    is_reading,
    put_interval,
)
from .combs import Combs, bounds_of
from .contexts import (
    FRACTION_BITS,
    LARGEST_VALUE,
    PADDED,
    BlockContext,
    Plane,
    dc_base,
    finish_block,
    lanes_of,
    new_context,
    note_value,
    regress,
    start_block,
    start_guides,
)
from .distribution import MEAN_BITS, Tables, code_value, distribution_of, tables_with
from .network import (
    LEVELS,
    MEANS,
    SHAPES,
    JpegNetwork,
    Workspace,
    add_diagonal,
    ending_logit,
    network_for,
    new_workspace,
    predict,
    start_state,
)
from .order import COLUMN_OF, DIAGONALS, FIRST_SLOT_OF, ROW_OF, SLOTS

NO_GUIDE = Plane(np.zeros((0, 0, SLOTS), np.int16), np.zeros(PADDED, np.int32))
_RECIPROCAL_BITS = 16
# Each slot's scale and each diagonal's odds of ending are corrected as the picture goes on.
_LEVEL_RATE_BITS, _ENDING_RATE_BITS = 23, 4


class _Model(NamedTuple):
    network: JpegNetwork
    work: Workspace
    context: BlockContext
    tables: Tables
    comb_rows: Int64s  # each slot's row in the tables' bounds
    reciprocals: Int64s  # the reciprocal of each slot's step
    level_corrections: Int64s
    ending_corrections: Int64s
    values: Int32s  # the values of the present diagonal


def code_blocks(
    coder: Coder,
    plane: Plane,
    guides: tuple[Plane, Plane] | None,
    combs: Combs,
    grid: tuple[int, int],
) -> None:
    """Code as many of a plane's rows and columns of blocks as `grid` gives.

    A reader's plane must start as zeros.
    """
    (rows, columns), (bounds, comb_rows) = grid, bounds_of(combs, plane.steps)
    model = _Model(
        network_for(plane.steps, guides is not None),
        new_workspace(),
        new_context(columns),
        tables_with(bounds),
        comb_rows,
        (1 << (_RECIPROCAL_BITS + MEAN_BITS - FRACTION_BITS)) // plane.steps.astype(np.int64),
        np.zeros(SLOTS, np.int64),
        np.zeros(DIAGONALS, np.int64),
        np.zeros(LANES, np.int32),
    )
    _code_blocks(coder, model, plane, guides or (NO_GUIDE, NO_GUIDE), rows)


@kernel
def _code_blocks(
    coder: Coder, model: _Model, plane: Plane, guides: tuple[Plane, Plane], rows: int
) -> None:
    for row in range(rows):
        for column in range(len(model.context.totals)):
            base = dc_base(plane, row, column)
            start_block(model.context, plane, row, column, base)
            if model.network.is_guided:
                start_guides(model.context, guides, row, column)
            start_state(model.network, model.work, model.context)
            _code_block(coder, model, plane.blocks[row, column], plane.steps, column, base)
            finish_block(model.context, column)


@inlined
def _code_block(
    coder: Coder, model: _Model, block: Int16s, steps: Int32s, column: int, base: int
) -> None:
    reads, interval = is_reading(coder), interval_of(coder)
    last = 0 if reads else last_diagonal_of(block)
    for diagonal in range(DIAGONALS):
        predict(model.network, model.work, model.context, diagonal)
        interval, has_value = _code_diagonal(coder, interval, model, block, steps, diagonal, base)
        _learn_diagonal(model, column, diagonal)
        if (has_value or diagonal == 0) and diagonal < DIAGONALS - 1:
            ends, interval = _code_ending(coder, interval, model, diagonal, diagonal == last)
            if ends:
                break
    put_interval(coder, interval)


@helper
def last_diagonal_of(block: Int16s) -> int:
    slot = SLOTS - 1
    while slot and not block[at(slot)]:
        slot -= 1
    return i64(ROW_OF[at(slot)] + COLUMN_OF[at(slot)])


@inlined
def _code_diagonal(
    coder: Coder,
    interval: Interval,
    model: _Model,
    block: Int16s,
    steps: Int32s,
    diagonal: int,
    base: int,
) -> tuple[Interval, bool]:
    """Write or read a diagonal. Return the interval, and whether any value is not zero."""
    reads, outputs, first = is_reading(coder), model.work.outputs, FIRST_SLOT_OF[at(diagonal)]
    base, any_bits = 0 if diagonal else base, 0
    store(model.values, 0, broadcast(0))
    for lane in range(FIRST_SLOT_OF[at(diagonal + 1)] - first):
        slot = at(first + lane)
        mean = (outputs[at(MEANS + lane)] + (base << FRACTION_BITS)) * model.reciprocals[slot]
        level = outputs[at(LEVELS + lane)] - (model.level_corrections[slot] >> _LEVEL_RATE_BITS)
        shape, comb = i64(outputs[at(SHAPES + lane)]), model.comb_rows[slot]
        expected = distribution_of(mean >> _RECIPROCAL_BITS, level, shape, comb)
        quantised, interval, surprise = code_value(
            coder, reads, interval, model.tables, expected, i64(block[slot])
        )
        block[slot], any_bits = quantised, any_bits | quantised
        model.level_corrections[slot] += surprise
        value = clamp(quantised * steps[slot] - base, -LARGEST_VALUE, LARGEST_VALUE)
        model.values[at(lane)] = value
        note_value(model.context, first + lane, value)
    return interval, any_bits != 0


@inlined
def _learn_diagonal(model: _Model, column: int, diagonal: int) -> None:
    first = FIRST_SLOT_OF[at(diagonal)]
    is_inside = lanes_of(model.context, diagonal)
    values, means = load(model.values, 0), load(model.work.outputs, MEANS) * is_inside
    magnitudes = add_diagonal(model.network, model.work, diagonal, values, means)
    store(model.context.magnitudes, column * PADDED + first, magnitudes)
    if model.network.is_guided:
        regress(model.context, column, first, values, is_inside)


@inlined
def _code_ending(
    coder: Coder, interval: Interval, model: _Model, diagonal: int, ends: bool
) -> tuple[int, Interval]:
    correction = model.ending_corrections[at(diagonal)] >> _ENDING_RATE_BITS
    logit = ending_logit(model.network, model.work, diagonal) + correction
    probability = probability_of(logit >> (16 - ONE_BITS))
    bit, interval = code_bit_in(coder, is_reading(coder), interval, probability, i64(ends))
    model.ending_corrections[at(diagonal)] += bit * CERTAIN - probability
    return bit, interval
