"""Photographs and measurements: read each sample's residual, and add its prediction."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, Int32s, Int64s
from ...core.buffers import give_back, take_buffer
from ...core.integers import at, i64
from ...core.jit import helper, inlined, kernel
from ...core.word_lanes import (
    broadcast_wide,
    load_shifted,
    load_wide,
    running_totals,
    shifted,
    spliced,
    store,
)
from ...entropy import range_coder
from ...entropy.varint import FieldReader
from ..shared.channels import coding_order
from .bands import (
    GROUPS,
    LAG,
    ROWS,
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
)
from .model import (
    HIGHEST,
    IS_LISTED,
    LONGEST_BLOCK_BITS,
    LOWEST,
    SHORTEST_BLOCK_BITS,
    Model,
    blank_model,
    code_listed_levels,
    code_model,
)
from .tables import (
    LEADING_AT,
    LENGTH_AT,
    STATE_BITS,
    STATE_BITS_AT,
    STATES,
    decoding_tables,
)

# A diagonal reads under a word for each row, so the stream's end is tested once a diagonal.
_PADDING_WORDS = ROWS + 2
# Each row of a band has an ANS decoder of its own, with a state, an entry and a first bit.
_STATES, _ENTRIES, _STARTS = 0, ROWS, 2 * ROWS


class Stream(NamedTuple):
    words: Array  # These have 32 bits, and end with some words of zeros.
    entries: Int32s  # [group, STATES x context + state]: the decoding tables
    lanes: Int32s  # the vectors at _STATES, _ENTRIES and _STARTS
    windows: Int64s  # for each row, the two words in which its bits lie


class PixelOutput(NamedTuple):
    samples: Array  # the pixels, flat
    order: Int64s  # where each coded channel lies in the pixels
    listed: Int32s  # the levels of the listed channels, or of the present channel alone
    lanes: Int32s  # a buffer for one vector


def read_predicted_mode(
    fields: FieldReader, peak: int, shape: tuple[int, int, int], kind: str
) -> Array:
    """Return samples of the shape (height, width, channels) and of the given unsigned type."""
    pixels = np.empty(shape, kind)
    max_error = fields.varint("largest error", high=peak)
    block_bits = fields.byte("length of a block", SHORTEST_BLOCK_BITS, LONGEST_BLOCK_BITS)
    model_bytes, data = fields.sections(2, "model")
    coder, model = range_coder.reader(model_bytes), blank_model(shape, block_bits)
    code_model(coder, model, peak)
    listed = code_listed_levels(coder, model, peak).astype(np.int32)
    output = PixelOutput(
        pixels.reshape(-1), np.array(coding_order(shape[2])), listed, np.empty(ROWS, np.int32)
    )
    words = np.frombuffer(data + bytes(-len(data) % 4 + 4 * _PADDING_WORDS), "<u4")
    cells = cell_count(shape[1])
    buffer = take_buffer(cells + model.tables.size * STATES)
    entries = _tables_by_context(model, buffer[cells:])
    stream = Stream(words, entries, np.zeros(3 * ROWS, np.int32), np.empty(ROWS, np.int64))
    _read_tile(stream, new_walk(shape, max_error, buffer), model, output)
    give_back(buffer)
    return pixels


def _tables_by_context(model: Model, buffer: Int32s) -> Int32s:
    """Give each used context a copy of its table, which saves a look-up for each sample."""
    entries = buffer[: model.tables.size * STATES].reshape(GROUPS, -1, STATES)
    for group, (least, most) in enumerate(model.classes[: len(model.levels)].tolist()):
        used = slice(2 * least, 2 * most + 2)
        decoding_tables().take(model.tables[group, used], 0, entries[group, used], "clip")
    return entries.reshape(GROUPS, -1)


@kernel
def _read_tile(stream: Stream, walk: Walk, model: Model, output: PixelOutput) -> None:
    position = 0
    for row in range(min(walk.height, ROWS)):
        bits = _window(stream.words, position >> 5) >> (position & 31)
        stream.lanes[_STATES + row] = bits & (STATES - 1)
        position += STATE_BITS
    for top in range(0, walk.height, ROWS):
        end = 0
        for channel in range(len(model.levels)):
            levels = model.levels[channel]
            start, end = end, end + levels[IS_LISTED] * (levels[HIGHEST] + 1)
            own = PixelOutput(output.samples, output.order, output.listed[start:end], output.lanes)
            band = begin_band(walk, top, channel, levels[HIGHEST])
            position = _read_band(stream, walk, model, band, own, position)


@helper
def _read_band(
    stream: Stream, walk: Walk, model: Model, band: RowBand, output: PixelOutput, position: int
) -> int:
    """Read a band into the pixels, and return the position in the stream after it, in bits."""
    group, choices = min(band.channel, GROUPS - 1), model.choices[band.top // ROWS, band.channel]
    predictors, spread = model.weights[group].view(np.int32), model.spreads[group].view(np.int32)
    tables, lowest = stream.entries[group], model.levels[band.channel, LOWEST]
    least_class, most_class = model.classes[group, 0], model.classes[group, 1]
    channels = len(output.order)
    start = (band.top * walk.width + column_of(0, 0)) * channels + output.order[band.channel]
    for diagonal in range(diagonals_in(walk.width)):
        weights = predictors[at(choices[at(diagonal >> model.block_bits)])]
        prediction = predict(walk, band, cell_of(band, diagonal), weights, spread)
        rows = rows_inside(walk, band, diagonal)
        contexts = contexts_of(prediction, least_class, most_class)
        folded, position = _read_folded(stream, tables, contexts, rows, position)
        samples = settle(walk, band, diagonal, prediction, folded)
        store(output.lanes, 0, samples + broadcast_wide(lowest - band.lowest))
        for row in range(ROWS if len(output.listed) else 0):
            output.lanes[row] = lowest + output.listed[at(output.lanes[row] - lowest)]
        _put_diagonal(output, start + diagonal * channels, (walk.width - LAG) * channels, rows)
    return position


@inlined
def _read_folded(
    stream: Stream, tables: Int32s, contexts: Int32s, rows: tuple[int, int], position: int
) -> tuple[Int32s, int]:
    """Return a diagonal's folded residuals, and the position after them."""
    lanes, states = stream.lanes, load_wide(stream.lanes, _STATES)
    store(lanes, _ENTRIES, contexts * broadcast_wide(STATES) + states)
    # Look-ups are made one by one, since many processors gather into a vector more slowly.
    for row in range(rows[0], rows[1]):
        lanes[at(_ENTRIES + row)] = tables[at(lanes[at(_ENTRIES + row)])]
    # A row outside the tile takes its state as its entry, which reads nothing and keeps the state.
    entries = spliced(rows[0], rows[1], load_wide(lanes, _ENTRIES), states)
    lengths = shifted(entries, LENGTH_AT)
    state_bits = shifted(entries, STATE_BITS_AT) & broadcast_wide(15)
    # A row's field holds the bits of its next state, and above them the token's raw bits.
    bits, position = _read_fields(stream, lengths, position)
    raw, leading = bits >> state_bits, shifted(entries, LEADING_AT) & broadcast_wide(7)
    store(lanes, _STATES, (entries & broadcast_wide(STATES - 1)) + bits - (raw << state_bits))
    return (leading << (lengths - state_bits)) + raw, position


@inlined
def _read_fields(stream: Stream, lengths: Int32s, position: int) -> tuple[Int32s, int]:
    """Return consecutive fields of the given lengths in bits, and the position after the last."""
    position = min(position, 32 * (len(stream.words) - _PADDING_WORDS))
    words, lanes, one = stream.words[at(position >> 5) :], stream.lanes, broadcast_wide(1)
    ends = running_totals(lengths)
    store(lanes, _STARTS, ends)
    after = position + i64(lanes[_STARTS + ROWS - 1])
    starts = ends - lengths + broadcast_wide(position & 31)
    store(lanes, _STARTS, shifted(starts, 5))
    for row in range(ROWS):
        stream.windows[row] = _window(words, i64(lanes[_STARTS + row]))
    fields = load_shifted(stream.windows, starts & broadcast_wide(31))
    return fields & ((one << lengths) - one), after


@inlined
def _window(words: Array, first: int) -> int:
    """Return two words as one number. The compiler makes one load of this."""
    return i64(words[at(first)]) | (i64(words[at(first + 1)]) << 32)


@inlined
def _put_diagonal(output: PixelOutput, place: int, stride: int, rows: tuple[int, int]) -> None:
    """Copy the samples in `output.lanes` into the pixels. Those of row 0 belong at `place`."""
    if rows[1] - rows[0] == ROWS:
        for row in range(ROWS):
            output.samples[at(place + row * stride)] = output.lanes[row]
    else:
        for row in range(rows[0], rows[1]):
            output.samples[at(place + row * stride)] = output.lanes[at(row)]
