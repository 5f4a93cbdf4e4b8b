"""What the encoder fits and sends ahead of the residuals: levels, predictors and tables."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Int16s, Int32s, Int64s
from ...core.integers import clamp, i64
from ...core.jit import helper, inlined, kernel
from ...entropy.range_coder import Coder, code_uniform
from ...entropy.symbols import NUMBER_CONTEXTS, code_run, code_signed, new_contexts
from ...errors import DecodeError
from .bands import (
    BIAS,
    CLASSES,
    CONTEXTS,
    GROUPS,
    ROWS,
    TAP_COUNTS,
    WEIGHT_BITS,
    WEIGHT_COUNT,
    diagonals_in,
)
from .tables import DISTRIBUTIONS

MOST_PREDICTORS = 16  # in each group of channels
LARGEST_WEIGHT = (1 << 15) - 1
SHORTEST_BLOCK_BITS, LONGEST_BLOCK_BITS = 4, 12
# These are the columns of `Model.levels`. HIGHEST is the index of the last level, not its value.
LOWEST, HIGHEST, IS_LISTED = range(3)
_WEIGHTS, _SPREADS, _TABLES = range(0, 3 * NUMBER_CONTEXTS, NUMBER_CONTEXTS)
_FIRST_CONTEXTS = new_contexts(3 * NUMBER_CONTEXTS)
_TABLE_COUNT = len(DISTRIBUTIONS)


class Model(NamedTuple):
    block_bits: int  # A block is 2 ** block_bits diagonals of one band.
    levels: Int64s  # [channel, LOWEST | HIGHEST | IS_LISTED]
    counts: Int64s  # [group]: how many predictors it has
    shifts: Int64s  # [group]: how many low bits of its weights are zero
    weights: Int16s  # [group, predictor, tap or bias]
    spreads: Int16s  # [group, tap or bias]: the weights of the errors
    classes: Int64s  # [group, 2]: the least and the most, to which classes of spreads are clamped
    tables: Int32s  # [group, context]: the number of a distribution
    choices: Int32s  # [band, channel, block]: the number of a predictor


def blank_model(shape: tuple[int, ...], block_bits: int) -> Model:
    """Return a model of zeros for a tile of the shape (height, width, channels)."""
    height, width, channels = shape
    blocks = -(-height // ROWS), channels, -(-diagonals_in(width) >> block_bits)
    return Model(
        block_bits,
        np.zeros((channels, 3), np.int64),
        np.ones(GROUPS, np.int64),
        np.zeros(GROUPS, np.int64),
        np.zeros((GROUPS, MOST_PREDICTORS, WEIGHT_COUNT), np.int16),
        np.zeros((GROUPS, WEIGHT_COUNT), np.int16),
        np.zeros((GROUPS, 2), np.int64),
        np.zeros((GROUPS, CONTEXTS), np.int32),
        np.zeros(blocks, np.int32),
    )


def code_model(coder: Coder, model: Model, peak: int) -> None:
    """Write a model, or read one into a blank one. Any stream gives values within bounds."""
    _code_model(coder, _FIRST_CONTEXTS.copy(), model, peak)


def code_listed_levels(
    coder: Coder, model: Model, peak: int, rises: Int64s | None = None
) -> Int64s:
    """Return the levels of the listed channels, end to end, each less its channel's lowest.

    A writer gives them in that form, as `rises`.
    """
    lowests, highests = model.levels[model.levels[:, IS_LISTED] > 0, :IS_LISTED].T
    lists, start = [np.zeros(0, np.int64)], 0
    for lowest, highest in zip(lowests.tolist(), highests.tolist(), strict=True):
        given = np.arange(highest + 1) if rises is None else rises[start : start + highest + 1]
        skipped = code_run(coder, np.diff(given) - 1)
        lists.append(np.cumulative_sum(skipped + 1, include_initial=True))
        if lowest + lists[-1][-1] > peak:
            raise DecodeError(f"a channel has a level above the highest, which is {peak}")
        start += highest + 1
    return np.concatenate(lists)


@kernel
def _code_model(coder: Coder, contexts: Int64s, model: Model, peak: int) -> None:
    for levels in model.levels:
        levels[LOWEST] = code_uniform(coder, peak + 1, levels[LOWEST])
        levels[HIGHEST] = code_uniform(coder, peak + 1 - levels[LOWEST], levels[HIGHEST])
        levels[IS_LISTED] = code_uniform(coder, 2, levels[IS_LISTED])
    for group in range(min(len(model.levels), GROUPS)):
        _code_weights(coder, contexts, model, group)
        _code_tables(coder, contexts, model.classes[group], model.tables[group])
    for band in range(len(model.choices)):
        for channel in range(len(model.levels)):
            count, choices = model.counts[min(channel, GROUPS - 1)], model.choices[band, channel]
            for block in range(len(choices) if count > 1 else 0):
                choices[block] = code_uniform(coder, count, i64(choices[block]))


@inlined
def _code_weights(coder: Coder, contexts: Int64s, model: Model, group: int) -> None:
    count = model.counts[group] = 1 + code_uniform(coder, MOST_PREDICTORS, model.counts[group] - 1)
    shift = model.shifts[group] = code_uniform(coder, WEIGHT_BITS + 1, model.shifts[group])
    for predictor in range(count):
        _code_list(coder, contexts, _WEIGHTS, shift, group, model.weights[group, predictor])
    _code_list(coder, contexts, _SPREADS, 0, group, model.spreads[group])


@helper
def _code_list(
    coder: Coder, contexts: Int64s, first: int, shift: int, group: int, weights: Int16s
) -> None:
    """Code the weights of a group's taps, and then the bias."""
    for tap in range(BIAS + 1):
        if tap < TAP_COUNTS[group] or tap == BIAS:
            weight = code_signed(coder, contexts, first, i64(weights[tap]) >> shift) << shift
            weights[tap] = clamp(weight, -LARGEST_WEIGHT, LARGEST_WEIGHT)


@inlined
def _code_tables(coder: Coder, contexts: Int64s, classes: Int64s, tables: Int32s) -> None:
    """Code the range of classes, and each table's number as a change from the class before."""
    least = classes[0] = code_uniform(coder, CLASSES, classes[0])
    classes[1] = least + code_uniform(coder, CLASSES - least, classes[1] - least)
    for context in range(2 * least, 2 * classes[1] + 2):
        before = i64(tables[context - 2]) if context >= 2 * least + 2 else 0
        change = code_signed(coder, contexts, _TABLES, i64(tables[context]) - before)
        tables[context] = (before + change) % _TABLE_COUNT
