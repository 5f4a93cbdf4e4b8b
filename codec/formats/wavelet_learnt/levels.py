"""The walk down a group's pyramids, which the writer and the reader share.

Each level is coded plane by plane and band by band, and then synthesised, since the contexts of
the next come from what the decoder has so far.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...core.arrays import Int32s, Uint8s
from ...core.jit import helper, kernel
from ...core.layers import BLOCK
from ...entropy.range_coder import Coder
from ..shared.wavelet.prediction import predicted_details
from ..shared.wavelet.pyramid import level_shapes
from .contexts import (
    GUIDE,
    LOW,
    Contexts,
    begin_band,
    begin_plane,
    blocks_in,
    contexts_in,
    describe_low,
    describe_prediction,
    room_for_contexts,
)
from .header import Header, band_step
from .network import OUTPUTS, Network, Workings, aim_taps, pass_of, predict_block, workings_for
from .syntax import (
    Band,
    Models,
    code_bands_coded,
    code_block,
    code_flags,
    extent_of,
    new_models,
    restore_block,
)
from .synthesis import synthesise

_SMALLEST_SEARCHED_SIDE = 24
_PREDICTION_SHIFT = 8  # from working samples to those of the search
_NO_PREDICTION = np.zeros((0, 0, 0), np.int32)


class Machinery(NamedTuple):
    coder: Coder
    network: Network
    workings: Workings
    models: Models


class Level(NamedTuple):
    number: int  # 0 for the finest
    step_code: int
    contexts: Contexts
    lows: Int32s  # [plane, row, column]
    prediction: Int32s  # [band, row, column] of the first plane, or empty
    flags: Uint8s
    details: Int32s  # of the present plane
    finer: Int32s  # what the planes are synthesised into


def machinery_for(coder: Coder, header: Header, network: Network) -> Machinery:
    return Machinery(coder, network, workings_for(network), new_models(header.states))


def levels_of(header: Header, means: Int32s, height: int, width: int) -> Iterator[Level]:
    """From the coarsest. The caller codes each before it takes the next."""
    shapes, lows = level_shapes(height, width), means.reshape(-1, 1, 1).copy()
    room = room_for_contexts(*shapes[len(shapes) > 1])
    for number in reversed(range(len(shapes) - 1)):
        shape, prediction = shapes[number + 1], _NO_PREDICTION
        if header.is_fractal and min(shape) >= _SMALLEST_SEARCHED_SIDE:
            prediction = predicted_details(lows[0] >> _PREDICTION_SHIFT, 0) << _PREDICTION_SHIFT
        flags = np.zeros((len(lows), 3, *blocks_in(*shape)), np.uint8)
        details, finer = (
            np.empty((3, *shape), np.int32),
            np.empty((len(lows), *shapes[number]), np.int32),
        )
        yield Level(
            number,
            header.step_code,
            contexts_in(room, *shape),
            lows,
            prediction,
            flags,
            details,
            finer,
        )
        lows = finer


@helper
def begin(machinery: Machinery, level: Level, plane: int, bands: int) -> int:
    """Code which of a plane's bands are coded, as a bit for each, and make their contexts."""
    bands = code_bands_coded(machinery.coder, machinery.models, plane, bands)
    contexts, step = level.contexts, band_step(level.step_code, level.number, 0)
    begin_plane(contexts, plane)
    for feature in range(GUIDE - LOW if bands else 0):
        if machinery.network.features >> feature & 1:
            describe_low(contexts, level.lows[plane], feature, step)
    for band in range(len(level.prediction) if bands and plane == 0 else 0):
        describe_prediction(contexts, level.prediction[band], band, step)
    for band in range(3):
        for row in range(level.details.shape[1]):
            for column in range(level.details.shape[2]):
                level.details[band, row, column] = 0
    return bands


@helper
def begun_band(machinery: Machinery, level: Level, plane: int, number: int) -> Band:
    step = band_step(level.step_code, level.number, number)
    band = Band(plane, number, step, level.flags, level.details[number])
    begin_band(level.contexts, plane, number)
    code_flags(machinery.coder, machinery.models, level.contexts, band)
    return band


def new_block() -> tuple[Int32s, Int32s]:
    """Room for a block's outputs and its indices."""
    return np.empty(OUTPUTS * BLOCK, np.int32), np.zeros(BLOCK, np.int32)


@kernel
def read_level(machinery: Machinery, level: Level, outputs: Int32s, indices: Int32s) -> None:
    for plane in range(len(level.lows)):
        bands = begin(machinery, level, plane, 0)
        for number in range(3):
            if bands >> number & 1:
                band = begun_band(machinery, level, plane, number)
                for phase in range(4):
                    _read_pass(machinery, level, band, phase, outputs, indices)
        synthesise(level.lows[plane], level.details, level.finer[plane])


@helper
def _read_pass(
    machinery: Machinery, level: Level, band: Band, phase: int, outputs: Int32s, indices: Int32s
) -> None:
    """The trellis starts afresh in each."""
    coder, network, workings, models = machinery
    number, flags, state = (
        pass_of(band.plane, band.band, phase),
        band.flags[band.plane, band.band],
        0,
    )
    aim_taps(network, level.contexts, number, workings.offsets)
    for row in range(flags.shape[0]):
        for column in range(flags.shape[1]):
            extent = extent_of(band, phase, row, column)
            if flags[row, column] and extent[2] and extent[3]:
                predict_block(
                    network, workings, level.contexts, (number, level.number, row, column), outputs
                )
                for place in range(BLOCK):
                    indices[place] = 0
                state = code_block(
                    coder, models, network.tails, band, extent, outputs, indices, state
                )
                restore_block(level.contexts, band, extent, outputs, indices)
