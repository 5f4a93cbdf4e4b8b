"""Fit a model to a tile by walking through it several times, and write the result."""

import numpy as np

from ....core.arrays import Array, Int64s
from ....entropy import range_coder
from ....entropy.varint import sections, varint
from ....formats.exact_fast.bands import ROWS, diagonals_in
from ....formats.exact_fast.model import (
    LONGEST_BLOCK_BITS,
    SHORTEST_BLOCK_BITS,
    Model,
    blank_model,
    code_listed_levels,
    code_model,
)
from ....formats.shared.channels import coding_order
from ..packing import packed
from .ans import choose_tables, stream_of
from .fitting import guess, refit
from .walking import walked

_FITS = 2  # A further fit saves about 0.3% of the bytes, and takes a third more time.
_MOST_BLOCKS = 1 << 14  # A large tile gets longer blocks, which bounds the memory of a fit.
_MOST_BYTES_PER_NUMBER = 8


def predicted_body(pixels: Array, peak: int, max_error: int) -> bytes:
    """Return what follows the mode in a payload, for samples indexed [row, column, channel]."""
    height, width, channels = pixels.shape
    levels, planes, max_error = packed(
        [pixels[..., at] for at in coding_order(channels)], max_error
    )
    symbols = np.empty((-(-height // ROWS), channels, diagonals_in(width), ROWS), np.int32)
    block_bits = (symbols.size // ROWS // _MOST_BLOCKS).bit_length()
    model = blank_model(
        pixels.shape, int(np.clip(block_bits, SHORTEST_BLOCK_BITS, LONGEST_BLOCK_BITS))
    )
    model.levels[:] = [(own[0], len(own) - 1, own[-1] - own[0] >= len(own)) for own in levels]
    guess(model)
    # The first fit is to the exact samples, which is the best start under a bound too.
    for error in [0] + [max_error] * (_FITS - (max_error == 0)):
        statistics = walked(planes, model, error, symbols, gathers=True)
        refit(model, statistics, choose_tables(symbols, model))
    walked(planes, model, max_error, symbols, gathers=False)
    choose_tables(symbols, model)
    parts = [_model_bytes(model, levels, peak), stream_of(symbols, model.tables, height)]
    return varint(max_error) + bytes([model.block_bits]) + sections(parts)


def _model_bytes(model: Model, levels: list[Int64s], peak: int) -> bytes:
    listed = [
        own - own[0] for own, (*_, is_listed) in zip(levels, model.levels, strict=True) if is_listed
    ]
    rises = np.concatenate([np.zeros(0, np.int64), *listed])
    coder = range_coder.writer(
        _MOST_BYTES_PER_NUMBER * (sum(np.size(field) for field in model[1:]) + len(rises))
    )
    code_model(coder, model, peak)
    code_listed_levels(coder, model, peak, rises)
    return range_coder.written(coder)
