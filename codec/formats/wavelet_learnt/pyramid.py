"""The memory in which a group's levels are made, laid out so that one kernel call can make many."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Int32s
from ...core.buffers import take_buffers
from ...core.jit import helper, inlined
from ..shared.wavelet.prediction import predicted_details
from ..shared.wavelet.pyramid import level_count
from .contexts import Contexts, blocks_in, contexts_in, words_of_contexts
from .filtering import filter_words
from .header import Header
from .synthesis import scratch_words

_SMALLEST_SEARCHED_SIDE = 12
_PREDICTION_SHIFT = 8  # This takes working samples to the precision of the search.
_BANDS = 8  # A level needs three bands of details, three of their prediction, and two for a mask.


class Pyramid(NamedTuple):
    shape: tuple[int, int, int]  # planes, height, width
    step_code: int
    weighting: Int32s  # empty if there is none
    is_fractal: bool
    buffer: Int32s  # The next four arrays are parts of this one.
    words: Int32s  # the contexts, and afterwards scratch space for the filters
    samples: Int32s  # the planes at even levels, and then at odd ones
    bands: Int32s
    scratch: Int32s  # for the synthesis
    flags: Int32s  # the flags of each level in turn


class Level(NamedTuple):
    number: int  # 0 for the finest
    step_code: int
    weighting: Int32s
    contexts: Contexts
    lows: Int32s  # [plane, row, column]
    prediction: Int32s  # [band, row, column] of the first plane, or no bands
    mask: Int32s  # [..., row, column] of the present plane, or no rows
    flags: Int32s  # [plane, band, row, column]: whether each block is coded
    details: Int32s  # the details of the present plane
    finer: Int32s  # what the planes are synthesised into
    scratch: Int32s


def new_pyramid(header: Header, means: Int32s, height: int, width: int) -> Pyramid:
    """Set aside the memory for a group's levels. The pages that are not used are never touched."""
    planes, count = len(means), level_count(height, width)
    rows, columns = (height + 1) // 2, (width + 1) // 2
    down, across = blocks_in(rows, columns)
    sizes = (
        max(words_of_contexts(rows, columns), filter_words(height, width)),
        planes * (height * width + rows * columns),
        _BANDS * rows * columns,
        scratch_words(columns),
    )
    buffer, (words, samples, bands, scratch) = take_buffers(sizes)
    pyramid = Pyramid(
        (planes, height, width),
        header.step_code,
        np.frombuffer(header.weighting, np.int8).astype(np.int32),
        header.is_fractal,
        buffer,
        words,
        samples,
        bands,
        scratch,
        np.zeros((count, 3 * planes * down * across), np.int32),
    )
    planes_at(pyramid, count)[:, 0, 0] = means
    return pyramid


@inlined
def _planes_round(pyramid: Pyramid, number: int) -> tuple[Int32s, Int32s]:
    """Return a level's low bands and the planes that it makes, which take turns in two buffers."""
    planes, height, width = pyramid.shape
    even, odd = pyramid.samples, pyramid.samples[planes * height * width :]
    rows, columns = -(-height >> number), -(-width >> number)
    finer = (odd if number % 2 else even)[: planes * rows * columns].reshape(planes, rows, columns)
    rows, columns = (rows + 1) // 2, (columns + 1) // 2
    lows = (even if number % 2 else odd)[: planes * rows * columns].reshape(planes, rows, columns)
    return lows, finer


def planes_at(pyramid: Pyramid, number: int) -> Int32s:
    """Return the planes at the size that `number` halvings give."""
    return _planes_round(pyramid, number)[1]


@inlined
def is_predicted(pyramid: Pyramid, number: int) -> bool:
    """Whether a level has a fractal prediction.

    The two finest have none, since the search would cost most there and save least.
    """
    side = -(-min(pyramid.shape[1], pyramid.shape[2]) >> (number + 1))
    return pyramid.is_fractal and number > 1 and side >= _SMALLEST_SEARCHED_SIDE


@helper
def level_in(pyramid: Pyramid, number: int) -> Level:
    lows, finer = _planes_round(pyramid, number)
    planes, height, width = lows.shape
    (rows, columns), size = blocks_in(height, width), height * width
    bands = pyramid.bands[: 6 * size].reshape(6, height, width)
    masked = height if len(pyramid.weighting) else 0
    return Level(
        number,
        pyramid.step_code,
        pyramid.weighting,
        contexts_in(pyramid.words, height, width),
        lows,
        bands[3 : 6 if is_predicted(pyramid, number) else 3],
        pyramid.bands[6 * size : 6 * size + 2 * masked * width].reshape(2, masked, width),
        pyramid.flags[number][: 3 * planes * rows * columns].reshape(planes, 3, rows, columns),
        bands[:3],
        finer,
        pyramid.scratch,
    )


def predict(level: Level) -> None:
    """Predict a level's details from the first plane, if the level has a prediction."""
    if len(level.prediction):
        found = predicted_details(level.lows[0] >> _PREDICTION_SHIFT, 0)
        np.left_shift(found, _PREDICTION_SHIFT, out=level.prediction)
