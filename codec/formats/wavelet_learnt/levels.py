"""The walk down a group's pyramids, which the writer and the reader share.

Each level is coded plane by plane and band by band, and then synthesised, since the contexts of
the next come from what the decoder has so far.
"""

from typing import NamedTuple

from ...core.jit import helper, inlined, kernel
from ...core.layers import BLOCK
from ...entropy.range_coder import Coder
from .contexts import GUIDE, LOW, begin_band, begin_plane, describe_low, describe_prediction, zeroed
from .header import Header, band_step
from .network import Network, Workings, aim_taps, pass_of, predict_block, workings_for
from .pyramid import Level, Pyramid, level_in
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
from .weighting import GAINS, INVERSES, amplify, find_gains, offset_of


class CodingState(NamedTuple):
    coder: Coder
    network: Network
    workings: Workings
    models: Models


def coding_state_for(coder: Coder, header: Header, network: Network) -> CodingState:
    return CodingState(coder, network, workings_for(network), new_models(header.states))


@inlined
def step_of(level: Level, plane: int, band: int) -> int:
    code = level.step_code + offset_of(level.weighting, level.number, plane, band)
    return band_step(code, level.number, band)


@inlined
def weigh(level: Level, plane: int) -> None:
    if len(level.weighting):
        find_gains(level.weighting, level.number, plane, level.lows[plane], level.mask)


@helper
def begin(coding: CodingState, level: Level, plane: int, bands: int) -> int:
    """Code which of a plane's bands are coded, as a bit for each, and make their contexts."""
    bands = code_bands_coded(coding.coder, coding.models, plane, bands)
    contexts, step, inverses = level.contexts, step_of(level, plane, 0), level.mask[INVERSES]
    begin_plane(contexts, plane)
    for feature in range(GUIDE - LOW if bands else 0):
        if (coding.network.features >> feature) & 1:
            describe_low(contexts, level.lows[plane], feature, step, inverses)
    for band in range(len(level.prediction) if bands and plane == 0 else 0):
        describe_prediction(contexts, level.prediction[band], band, step, inverses)
    return bands


@helper
def begun_band(coding: CodingState, level: Level, plane: int, number: int) -> Band:
    band = Band(plane, number, step_of(level, plane, number), level.flags, level.details[number])
    zeroed(band.values.reshape(-1))
    begin_band(level.contexts, plane, number)
    code_flags(coding.coder, coding.models, level.contexts, band)
    return band


@helper
def end(level: Level, plane: int, bands: int) -> None:
    for band in range(3):
        for row in range(level.mask.shape[1] if (bands >> band) & 1 else 0):
            amplify(level.details[band, row], level.mask[GAINS, row])
    synthesise(level.lows[plane], level.details, bands, level.scratch, level.finer[plane])


@kernel
def read_levels(coding: CodingState, pyramid: Pyramid, coarsest: int, finest: int) -> None:
    for number in range(coarsest, finest - 1, -1):
        level = level_in(pyramid, number)
        for plane in range(len(level.lows)):
            weigh(level, plane)
            bands = begin(coding, level, plane, 0)
            for band in range(3):
                if (bands >> band) & 1:
                    _read_band(coding, level, begun_band(coding, level, plane, band))
            end(level, plane, bands)


@helper
def _read_band(coding: CodingState, level: Level, band: Band) -> None:
    """Read a band in four passes. The trellis starts afresh in each."""
    (coder, network, workings, models), flags = coding, band.flags[band.plane, band.band]
    outputs, indices = workings.outputs, workings.indices
    for phase in range(4):
        number, state = pass_of(band.plane, band.band, phase), 0
        aim_taps(network, level.contexts, number, workings.offsets)
        for row in range(flags.shape[0]):
            for column in range(flags.shape[1]):
                extent = extent_of(band, phase, row, column)
                if flags[row, column] and extent[2] and extent[3]:
                    where = number, level.number, row, column
                    predict_block(network, workings, level.contexts, where, outputs)
                    for place in range(BLOCK):
                        indices[place] = 0
                    block = band, extent, outputs, indices
                    state = code_block(coder, True, models, network.tails, block, state)
                    restore_block(level.contexts, block)
