"""Walk through a tile as its decoder will, to find the residuals and what a fit needs."""

from typing import NamedTuple

import numpy as np

from ....core.arrays import Array, Float32s, Float64s, Int32s
from ....core.integers import at, i64
from ....core.jit import inlined, kernel
from ....core.word_lanes import broadcast_wide, load_wide, shifted, store
from ....formats.exact_fast.bands import (
    CLASSES,
    CONTEXTS,
    ERROR_UNIT,
    ERRORS,
    GROUPS,
    ROWS,
    SPREAD_SHIFT,
    TAP_COUNTS,
    TAPS,
    RowBand,
    Walk,
    begin_band,
    cell_count,
    cell_of,
    column_of,
    contexts_of,
    diagonals_in,
    new_walk,
    predict,
    rows_inside,
    settle,
    values_in,
)
from ....formats.exact_fast.model import HIGHEST, Model

# A symbol is a folded residual above its context, or OUTSIDE for a cell outside the tile.
CONTEXT_BITS, OUTSIDE = 7, -1
# A fit uses differences from these taps, so that a constant added to a channel changes nothing.
BASE_TAPS = np.array([TAPS.index((back, 0, 0 if back else -1)) for back, _, _ in TAPS])
SPREAD_WEIGHT_UNIT = 4 << SPREAD_SHIFT  # A weight of this size passes an error on unchanged.
# The middle of each context's spreads, as an error. The constant keeps flat areas from dominating.
_SPREADS = (2 ** (np.arange(CONTEXTS) // 2 / 2 + 0.25) / 4 + ERROR_UNIT / 6).astype(np.float32)
_MOST_PIXELS_FITTED_WHOLE = 1 << 15  # A larger tile is fitted on every other diagonal.
_SPREAD_SAMPLING = 3  # Of those, one in this many is enough to fit the spreads.
_OUTLIER_DISCOUNT = np.float32(0.1)  # This keeps a lone edge from setting the spreads.
_SAMPLE_WEIGHT, _ERROR_WEIGHT, _TARGET = range(3)


class Statistics(NamedTuple):
    """The weighted products of features, whose last is the value to be predicted."""

    of_samples: list[Float32s]  # by group: [block, feature, feature], in the order of coding
    of_errors: list[Float64s]  # by group: [feature, feature]


class _Source(NamedTuple):
    plane: Array  # the channel's original samples
    symbols: Int32s  # the symbols of one band: [diagonal, row]
    lanes: Int32s  # three vectors


class _Features(NamedTuple):
    """A band's weighted features: a constant, the taps, and the value to be predicted."""

    rows: Float32s  # [_SAMPLE_WEIGHT | _ERROR_WEIGHT | _TARGET, row], of one diagonal
    samples: Float32s  # [block, feature, place]
    errors: Float32s  # [feature, place]


def walked(
    planes: list[Array], model: Model, max_error: int, symbols: Int32s, gathers: bool
) -> Statistics:
    """Fill `symbols`, as [band, channel, diagonal, row]. Statistics are empty unless gathered."""
    height, width = planes[0].shape
    walk = new_walk((height, width, len(planes)), max_error, np.empty(cell_count(width), np.int32))
    groups, lanes = range(min(len(planes), GROUPS)), np.empty(3 * ROWS, np.int32)
    of_samples: list[list[Float32s]] = [[] for _ in groups]
    of_errors = [np.zeros((TAP_COUNTS[group] + 2,) * 2) for group in groups]
    for number, channel in np.ndindex(symbols.shape[:2]):
        source = _Source(planes[channel], symbols[number, channel], lanes)
        group = min(channel, GROUPS - 1)
        band = _quantise_band(walk, model, number * ROWS, channel, source)
        if gathers:
            blocks, errors = _products(walk, band, source, model)
            of_samples[group].append(blocks)
            of_errors[group] += errors
    return Statistics([np.concatenate(each) for each in of_samples if each], of_errors)


def _products(
    walk: Walk, band: RowBand, source: _Source, model: Model
) -> tuple[Float32s, Float32s]:
    count, blocks = 2 * band.pairs + 2, model.choices.shape[2]
    spacing = 1 if walk.width * walk.height <= _MOST_PIXELS_FITTED_WHOLE else 2
    length = (1 << model.block_bits) // spacing
    samples = np.empty((blocks, count, ROWS * length), np.float32)
    errors = np.zeros(
        (count, ROWS * -(-len(source.symbols) // spacing // _SPREAD_SAMPLING)), np.float32
    )
    samples[-1] = 0  # The band may end inside its last block.
    _list_features(
        walk, band, source, spacing, _Features(np.empty((3, ROWS), np.float32), samples, errors)
    )
    return samples @ samples.swapaxes(1, 2), errors @ errors.T


@kernel
def _quantise_band(walk: Walk, model: Model, top: int, channel: int, source: _Source) -> RowBand:
    band = begin_band(walk, top, channel, model.levels[channel, HIGHEST])
    group = min(channel, GROUPS - 1)
    choices = model.choices[top // ROWS, channel]
    lanes = source.lanes
    predictors, spread = model.weights[group].view(np.int32), model.spreads[group].view(np.int32)
    for diagonal in range(diagonals_in(walk.width)):
        weights = predictors[choices[diagonal >> model.block_bits]]
        prediction = predict(walk, band, cell_of(band, diagonal), weights, spread)
        store(lanes, 0, prediction.nearest)
        store(lanes, ROWS, prediction.sides)
        store(lanes, 2 * ROWS, contexts_of(prediction, 0, CLASSES - 1))
        for row in range(ROWS):
            source.symbols[diagonal, row] = OUTSIDE
        first, end = rows_inside(walk, band, diagonal)
        for row in range(first, end):
            sample = i64(source.plane[at(top + row), at(column_of(diagonal, row))]) + band.lowest
            folded = _folded((sample - lanes[at(row)]) * lanes[at(ROWS + row)], walk.step)
            lanes[at(row)] = folded
            source.symbols[diagonal, at(row)] = (folded << CONTEXT_BITS) + lanes[at(2 * ROWS + row)]
        settle(walk, band, diagonal, prediction, load_wide(lanes, 0))
    return band


@inlined
def _folded(difference: int, step: int) -> int:
    size = abs(difference)
    if step > 1:
        size = i64(np.uint32(size + (step >> 1)) // np.uint32(step))
    return max(2 * size - (1 if difference > 0 else 0), 0)


@kernel
def _list_features(
    walk: Walk, band: RowBand, source: _Source, spacing: int, features: _Features
) -> None:
    (rows, samples, errors), taps = features, 2 * band.pairs
    length = samples.shape[2] // ROWS
    for number in range(len(source.symbols) // spacing):
        # Even and odd columns take turns, since pictures with subsampled colour differ in them.
        diagonal = number * spacing + number % spacing
        cell = cell_of(band, diagonal)
        own = samples[number // length]
        start = number % length * ROWS
        _weigh_rows(walk, band, source, diagonal, rows)
        for tap in range(taps):
            differences = _at_tap(walk, cell, tap) - _at_tap(walk, cell, BASE_TAPS[tap])
            _put_weighted(differences, rows[_SAMPLE_WEIGHT], source.lanes, own[tap + 1, start:])
        for row in range(ROWS):
            own[0, at(start + row)] = rows[_SAMPLE_WEIGHT, row]
            own[at(taps + 1), at(start + row)] = rows[_SAMPLE_WEIGHT, row] * rows[_TARGET, row]
        if number % _SPREAD_SAMPLING == 0:
            own_errors = errors[:, number // _SPREAD_SAMPLING * ROWS :]
            _list_errors(walk, cell + ERRORS, rows[_ERROR_WEIGHT], source.lanes, own_errors)


@inlined
def _list_errors(walk: Walk, cell: int, weights: Float32s, lanes: Int32s, errors: Float32s) -> None:
    _put_weighted(broadcast_wide(1), weights, lanes, errors[0])
    for tap in range(len(errors) - 2):
        _put_weighted(_at_tap(walk, cell, tap), weights, lanes, errors[tap + 1])
    _put_weighted(values_in(load_wide(walk.cells, cell)), weights, lanes, errors[-1])


@inlined
def _at_tap(walk: Walk, cell: int, tap: int) -> Int32s:
    cells = load_wide(walk.cells, cell + walk.offsets[tap // 2])
    return shifted(cells, 16) if tap % 2 else values_in(cells)


@inlined
def _put_weighted(values: Int32s, weights: Float32s, lanes: Int32s, features: Float32s) -> None:
    store(lanes, 0, values)
    for row in range(len(weights)):
        features[row] = np.float32(lanes[row]) * weights[row]


@inlined
def _weigh_rows(walk: Walk, band: RowBand, source: _Source, diagonal: int, rows: Float32s) -> None:
    """Give each row its weights in the two fits, and its sample less the one to the left.

    The weights make least squares approximate the least code length under heavy tails. The sample
    is the decoded one: under a wide bound, predictors that are fitted to the original oscillate.
    """
    first, end = rows_inside(walk, band, diagonal)
    cell = cell_of(band, diagonal)
    lanes = source.lanes
    store(lanes, 0, values_in(load_wide(walk.cells, cell + ERRORS)))
    store(lanes, ROWS, values_in(load_wide(walk.cells, cell)) - _at_tap(walk, cell, 0))
    for row in range(ROWS):
        rows[_SAMPLE_WEIGHT, row] = rows[_ERROR_WEIGHT, row] = 0
        rows[_TARGET, row] = lanes[ROWS + row]
    for row in range(first, end):
        spread = _SPREADS[at(source.symbols[diagonal, at(row)] & ((1 << CONTEXT_BITS) - 1))]
        error = np.float32(lanes[at(row)])
        rows[_SAMPLE_WEIGHT, at(row)] = np.float32(ERROR_UNIT) / np.sqrt(spread * (spread + error))
        rows[_ERROR_WEIGHT, at(row)] = np.float32(1) / (spread + error * _OUTLIER_DISCOUNT)
