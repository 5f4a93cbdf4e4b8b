"""A band's syntax: a mode for each block, and the coefficients of the quantised blocks by rows."""

from typing import NamedTuple

from ...core.arrays import Int32s, Int64s, Uint8s
from ...core.integers import at, clamp, i64
from ...core.jit import helper, inlined, kernel
from ...entropy.logistic import ONE, code_learning, logarithm
from ...entropy.range_coder import Coder
from .context_planes import (
    FIRST_PLANE,
    LARGEST,
    OWN,
    PARENT,
    PREDICTION,
    SIBLING,
    UNIT,
    ContextPlanes,
    value_at,
)
from .model import LogisticModel, code_coefficient

ZERO, PREDICTED, QUANTISED = range(3)
BLOCK_BITS = 4
BLOCK = 1 << BLOCK_BITS
_MODE_RATE = 130
_LEAST_DOUBTED_ACTIVITY = 60  # a fainter prediction is not worth a flag to refuse it


class LogisticBand(NamedTuple):
    model: LogisticModel
    context: ContextPlanes
    following: Int64s  # the trellis's transitions
    modes: Uint8s  # the mode of each block
    steps: Int32s  # each coefficient, less its prediction, as a multiple of the step


def blocks_in(shape: tuple[int, ...]) -> tuple[int, int]:
    return -(-shape[0] // BLOCK), -(-shape[1] // BLOCK)


@kernel
def read_band(coder: Coder, band: LogisticBand) -> None:
    for y in range(len(band.steps)):
        code_modes(coder, band, y)
        code_row(coder, band, y)


@helper
def code_modes(coder: Coder, band: LogisticBand, y: int) -> None:
    """Code the modes of the row of blocks that starts at `y`.

    A band of one block is coded only if that block is quantised.
    """
    if band.modes.size == 1:
        band.modes[0, 0] = QUANTISED
    if y % BLOCK or band.modes.size == 1:
        return
    modes, weights = band.modes[y >> BLOCK_BITS], band.model.modes
    for column in range(len(modes)):
        features, mode = _block_features(band, y, column), i64(modes[column])
        if code_learning(coder, weights[0], features, _MODE_RATE, 1 if mode == QUANTISED else 0):
            modes[column] = QUANTISED
        elif features[-1] > _LEAST_DOUBTED_ACTIVITY:
            modes[column] = code_learning(coder, weights[1], features, _MODE_RATE, mode)
        else:
            modes[column] = PREDICTED


@inlined
def _block_features(band: LogisticBand, y: int, column: int) -> tuple[int, ...]:
    context, row, x = band.context, y >> BLOCK_BITS, column << BLOCK_BITS
    corner = context.origin + y * context.stride + x
    size = min(BLOCK, band.steps.shape[0] - y), min(BLOCK, band.steps.shape[1] - x)
    return (
        ONE,
        ONE * (column > 0 and band.modes[row, column - 1] == QUANTISED),
        ONE * (row > 0 and band.modes[row - 1, column] == QUANTISED),
        _activity(context, corner - 3 * context.stride, OWN, (3, size[1])),
        _activity(context, corner, PARENT, size),
        _activity(context, corner, SIBLING, size),
        _activity(context, corner, FIRST_PLANE, size),
        _activity(context, corner, PREDICTION, size),
    )


@helper
def _activity(context: ContextPlanes, corner: int, layer: int, size: tuple[int, int]) -> int:
    total = 0
    for y in range(size[0]):
        for x in range(size[1]):
            total += abs(value_at(context, corner, layer, y, x))
    return (logarithm((total >> 2) + 8) - 3 * ONE) >> 2


@helper
def code_row(coder: Coder, band: LogisticBand, y: int) -> None:
    """Code a row of coefficients. The trellis starts afresh in each row.

    A writer's `steps` hold indices until their row has been coded.
    """
    context, row, state = band.context, band.steps[y], 0
    start = context.origin + y * context.stride
    for column in range(band.modes.shape[1]):
        if band.modes[y >> BLOCK_BITS, column] == QUANTISED:
            for x in range(column * BLOCK, min((column + 1) * BLOCK, len(row))):
                index, quantiser = i64(row[at(x)]), state & 1
                index = code_coefficient(coder, band.model, context, start + x, quantiser, index)
                # Quantiser 0 gives even counts of steps, and quantiser 1 gives odd ones or zero.
                steps = 2 * index - quantiser * clamp(index, -1, 1)
                row[at(x)] = steps
                context.values[at(start + x)] = clamp(steps * UNIT, -LARGEST, LARGEST)
                state = band.following[at(state), at(index & 1)]
