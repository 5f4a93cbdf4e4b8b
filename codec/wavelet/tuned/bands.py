"""A band's syntax: a mode for each block, and the coefficients of the quantised blocks by rows."""

from typing import NamedTuple

from ...core.arithmetic import Coder
from ...core.arrays import Float32s, Int32s, Int64s, Uint8s
from ...core.integers import at, clamp, i64
from ...core.jit import helper, inlined, kernel
from ...core.logistic import ONE, code_learning, logarithm
from .field import EXAMPLES, FIRST_PLANE, LARGEST, OWN, PARENT, SIBLING, UNIT, Field, value_at
from .model import EXPECTED_UNIT, LEFT, Model, code_coefficient, expected_at
from .trellis import Trellis, quantise_row

ZERO, PREDICTED, QUANTISED = range(3)
BLOCK_BITS = 4
BLOCK = 1 << BLOCK_BITS
_MODE_RATE = 130
_LEAST_DOUBTED_ACTIVITY = 60  # a fainter prediction is not worth a flag to refuse it


class Band(NamedTuple):
    model: Model
    field: Field
    following: Int64s  # the trellis's transitions
    modes: Uint8s  # of each block
    steps: Int32s  # each coefficient, less its prediction, as a multiple of the step


def blocks_in(shape: tuple[int, ...]) -> tuple[int, int]:
    return -(-shape[0] // BLOCK), -(-shape[1] // BLOCK)


@kernel
def read_band(coder: Coder, band: Band) -> None:
    for y in range(len(band.steps)):
        _code_modes(coder, band, y)
        _code_row(coder, band, y)


@kernel
def write_band(
    coder: Coder, band: Band, trellis: Trellis, wanted: Float32s, expected: Int32s
) -> None:
    """Each row is quantised once those above are coded, since they decide what it will cost."""
    for y in range(len(band.steps)):
        _code_modes(coder, band, y)
        _expect_row(band, y, wanted[y], expected)
        quantise_row(trellis, wanted[y], expected, band.steps[y])
        _code_row(coder, band, y)


@helper
def _expect_row(band: Band, y: int, wanted: Float32s, expected: Int32s) -> None:
    """The coefficient to the left is not quantised yet, so it counts if it is likely to be sent."""
    start, left = band.field.origin + y * band.field.stride, 0
    for x in range(len(expected)):
        expected[x] = 0
        if band.modes[at(y >> BLOCK_BITS), at(x >> BLOCK_BITS)] == QUANTISED:
            expected[x] = expected_at(band.model, band.field, start + x) + left
        size = min(abs(wanted[x]), LARGEST // UNIT)
        left = i64(size * EXPECTED_UNIT) * band.model.shares[LEFT] >> 8 if size > 1 else 0


@helper
def _code_modes(coder: Coder, band: Band, y: int) -> None:
    """At the top of each row of blocks. A band of one block is coded only if that is quantised."""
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
def _block_features(band: Band, y: int, column: int) -> tuple[int, ...]:
    field, row, x = band.field, y >> BLOCK_BITS, column << BLOCK_BITS
    corner = field.origin + y * field.stride + x
    size = min(BLOCK, band.steps.shape[0] - y), min(BLOCK, band.steps.shape[1] - x)
    return (
        ONE,
        ONE * (column > 0 and band.modes[row, column - 1] == QUANTISED),
        ONE * (row > 0 and band.modes[row - 1, column] == QUANTISED),
        _activity(field, corner - 3 * field.stride, OWN, (3, size[1])),
        _activity(field, corner, PARENT, size),
        _activity(field, corner, SIBLING, size),
        _activity(field, corner, FIRST_PLANE, size),
        _activity(field, corner, EXAMPLES, size),
    )


@helper
def _activity(field: Field, corner: int, layer: int, size: tuple[int, int]) -> int:
    total = 0
    for y in range(size[0]):
        for x in range(size[1]):
            total += abs(value_at(field, corner, layer, y, x))
    return logarithm((total >> 2) + 8) - 3 * ONE >> 2


@helper
def _code_row(coder: Coder, band: Band, y: int) -> None:
    """The trellis starts afresh in each row. A writer's `steps` hold indices until then."""
    field, row, state = band.field, band.steps[y], 0
    start = field.origin + y * field.stride
    for column in range(band.modes.shape[1]):
        if band.modes[y >> BLOCK_BITS, column] == QUANTISED:
            for x in range(column * BLOCK, min((column + 1) * BLOCK, len(row))):
                index, quantiser = i64(row[at(x)]), state & 1
                index = code_coefficient(coder, band.model, field, start + x, quantiser, index)
                steps = 2 * index - quantiser * clamp(index, -1, 1)
                row[at(x)] = steps
                field.values[at(start + x)] = clamp(steps * UNIT, -LARGEST, LARGEST)
                state = band.following[at(state), at(index & 1)]
