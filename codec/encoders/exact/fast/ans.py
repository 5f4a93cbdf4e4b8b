"""Choose a table for each context, and write the residuals with those tables."""

from functools import cache
from typing import NamedTuple

import numpy as np

from ....core.arrays import Array, Float32s, Int32s, Int64s
from ....core.integers import at, bit_length, i64
from ....core.jit import inlined, kernel
from ....core.stopwatch import untimed
from ....formats.exact_fast.bands import CONTEXTS, GROUPS, ROWS
from ....formats.exact_fast.model import Model
from ....formats.exact_fast.tables import (
    DISTRIBUTIONS,
    FOLDED_BITS,
    STATE_BITS,
    STATES,
    state_tokens_of,
    tokens_of,
)
from .walking import CONTEXT_BITS, OUTSIDE

# A bin holds the folded residuals that share three leading bits. Every token is a union of bins.
_BIN_STARTS = np.array(
    [*range(8), *(m << bits for bits in range(1, FOLDED_BITS - 2) for m in range(4, 8))]
)
_BITS_OF_A_CHANGE = 10  # Naming a table costs about this much more than repeating the last.
_FREQUENCY, _FIRST, _RAW_BITS = range(3)


class EncodingTables(NamedTuple):
    costs: Float32s  # [table, bin], in bits
    tokens: Int32s  # [table, bin, _FREQUENCY | _FIRST | _RAW_BITS]
    states: Array  # [table, the token's _FIRST + a rank among its states]


@cache
@untimed()
def _tables() -> EncodingTables:
    tokens = np.empty((len(DISTRIBUTIONS), len(_BIN_STARTS), 3), np.int32)
    states = np.empty((len(DISTRIBUTIONS), STATES), np.uint16)
    for number, distribution in enumerate(DISTRIBUTIONS):
        frequencies, leading, raw_bits = tokens_of(distribution)
        holds = ((_BIN_STARTS[:, None] >> raw_bits) == leading) & (frequencies > 0)
        firsts = frequencies.cumsum() - frequencies
        tokens[number] = np.transpose([frequencies, firsts, raw_bits])[holds.argmax(axis=1)]
        owners, ranks = state_tokens_of(*distribution[:3])
        states[number, firsts[owners] + ranks] = np.arange(STATES)
    costs = np.log2(STATES / tokens[..., _FREQUENCY]) + tokens[..., _RAW_BITS]
    return EncodingTables(costs.astype(np.float32), tokens, states)


def choose_tables(symbols: Int32s, model: Model) -> list[float]:
    """Give a model its classes and tables, and return the bits that each group's symbols take."""
    counts = np.zeros((GROUPS, CONTEXTS, len(_BIN_STARTS)), np.int64)
    _count(symbols, counts)
    costs = counts.astype(np.float32) @ _tables().costs.T
    for group in range(min(symbols.shape[1], GROUPS)):
        used = np.flatnonzero(counts[group].any(axis=1)) // 2
        model.classes[group] = used[0], used[-1]
        for context in range(2 * used[0], 2 * used[-1] + 2):
            own = costs[group, context].copy()
            if context >= 2 * used[0] + 2:
                own[model.tables[group, context - 2]] -= _BITS_OF_A_CHANGE
            model.tables[group, context] = own.argmin()
    return [float(each) for each in costs.min(axis=2).sum(axis=1)]


def stream_of(symbols: Int32s, chosen: Int32s, height: int) -> bytes:
    """Return the ANS stream of symbols that are indexed [band, channel, diagonal, row]."""
    words, states = np.empty(symbols.size + ROWS, "<u4"), np.zeros(ROWS, np.int64)
    first, padding = _write(symbols, chosen, _tables(), states[: min(height, ROWS)], words)
    used = words[first:]
    pairs = used.astype(np.uint64) | (np.append(used[1:], 0).astype(np.uint64) << 32)
    return (pairs >> int(padding)).astype("<u4").tobytes().rstrip(b"\0")


@inlined
def _bin_of(folded: int) -> int:
    dropped = max(bit_length(folded) - 3, 0)
    return 4 * dropped + (folded >> dropped)


@kernel
def _count(symbols: Int32s, counts: Int64s) -> None:
    for band in range(len(symbols)):
        for channel in range(symbols.shape[1]):
            own = counts[min(channel, GROUPS - 1)]
            for symbol in symbols[band, channel].reshape(-1):
                if symbol != OUTSIDE:
                    context = i64(symbol) & ((1 << CONTEXT_BITS) - 1)
                    own[at(context), at(_bin_of(i64(symbol) >> CONTEXT_BITS))] += 1


@kernel
def _write(
    symbols: Int32s, chosen: Int32s, tables: EncodingTables, states: Int64s, words: Array
) -> tuple[int, int]:
    """Write backwards, as ANS must. Return the first word used, and its count of unused bits."""
    pending = 0, 0, len(words)
    for band in range(len(symbols) - 1, -1, -1):
        for channel in range(symbols.shape[1] - 1, -1, -1):
            own, numbers = symbols[band, channel].reshape(-1), chosen[min(channel, GROUPS - 1)]
            for place in range(len(own) - 1, -1, -1):
                symbol, row = i64(own[at(place)]), at(place % ROWS)
                if symbol != OUTSIDE:
                    table = i64(numbers[at(symbol & ((1 << CONTEXT_BITS) - 1))])
                    states[row], bits, count = _encoded(
                        tables, table, symbol >> CONTEXT_BITS, states[row]
                    )
                    pending = _prepended(words, pending, bits, count)
    for row in range(len(states) - 1, -1, -1):
        pending = _prepended(words, pending, states[row], STATE_BITS)
    padding = -pending[1] % 32
    return _prepended(words, pending, 0, padding)[2], padding


@inlined
def _encoded(tables: EncodingTables, table: int, folded: int, state: int) -> tuple[int, int, int]:
    """Return the state before a residual, given the one after, and its bits with their count."""
    token = tables.tokens[at(table), at(_bin_of(folded))]
    frequency, raw_bits, full = i64(token[_FREQUENCY]), i64(token[_RAW_BITS]), STATES + state
    state_bits = STATE_BITS + 1 - bit_length(frequency)
    state_bits -= 1 if (full >> state_bits) < frequency else 0
    before = tables.states[at(table), at(token[_FIRST] + (full >> state_bits) - frequency)]
    bits = (full & ((1 << state_bits) - 1)) | ((folded & ((1 << raw_bits) - 1)) << state_bits)
    return i64(before), bits, state_bits + raw_bits


@inlined
def _prepended(
    words: Array, pending: tuple[int, int, int], bits: int, count: int
) -> tuple[int, int, int]:
    """Put bits ahead of the rest. `pending` has those not yet stored, their count, and a place."""
    held, length, place = (pending[0] << count) | bits, pending[1] + count, pending[2]
    if length >= 32:
        length, place = length - 32, place - 1
        words[at(place)] = held >> length
        held &= (1 << length) - 1
    return held, length, place
