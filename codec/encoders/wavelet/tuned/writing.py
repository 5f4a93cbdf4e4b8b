"""Choose a plane's blocks and indices at one level, and write them."""

from typing import NamedTuple

import numpy as np

from ....core.arrays import Float32s, Int32s, Uint8s
from ....core.integers import at
from ....core.jit import helper, inlined, kernel
from ....core.layers import BLOCK, ROWS
from ....core.vectors import LANES
from ....formats.wavelet_learnt.contexts import blocks_in
from ....formats.wavelet_learnt.header import STEP_BITS, band_step
from ....formats.wavelet_learnt.levels import Level, Machinery, begin, begun_band
from ....formats.wavelet_learnt.network import OUTPUTS, aim_taps, pass_of, predict_block
from ....formats.wavelet_learnt.syntax import (
    LARGEST_SIZE,
    Band,
    code_block,
    drift_of,
    extent_of,
    restore_block,
)
from ....formats.wavelet_learnt.synthesis import synthesise
from .trellis import Trellis, extend_paths, new_trellis, start_paths, trace_back


class Tuning(NamedTuple):
    slope: float  # at which the trellis prices bits, in squared steps
    surcharge: float
    dead_zone: float  # in steps. A block is coded if its energy beyond that passes `least_energy`.
    least_energy: float


class Writer(NamedTuple):
    tuning: Tuning
    trellis: Trellis
    outputs: Int32s  # [coded block of a pass, ...]
    indices: Int32s  # of one block


def new_writer(tuning: Tuning, states: int, height: int, width: int) -> Writer:
    rows, columns = blocks_in(-(-height // 2), -(-width // 2))
    trellis = new_trellis(states, tuning.slope, tuning.surcharge, rows * columns * BLOCK)
    outputs = np.empty((rows * columns, OUTPUTS * BLOCK), np.int32)
    return Writer(tuning, trellis, outputs, np.zeros(BLOCK, np.int32))


@kernel
def write_plane(
    machinery: Machinery, level: Level, plane: int, details: Float32s, writer: Writer
) -> None:
    bands = 0
    for number in range(3):
        per_step = (1 << STEP_BITS) / band_step(level.step_code, level.number, number)
        bands |= (
            _choose_blocks(details[number], per_step, writer.tuning, level.flags[plane, number])
            << number
        )
    begin(machinery, level, plane, bands)
    for number in range(3):
        if bands >> number & 1:
            band = begun_band(machinery, level, plane, number)
            for phase in range(4):
                _quantise_pass(machinery, level, band, phase, details[number], writer)
                _write_pass(machinery, level, band, phase, writer)


@kernel
def synthesise_plane(level: Level, plane: int) -> None:
    synthesise(level.lows[plane], level.details, level.finer[plane])


@helper
def _choose_blocks(wanted: Float32s, per_step: float, tuning: Tuning, flags: Uint8s) -> int:
    """Returns 1 if any is coded."""
    is_any, dead_zone = 0, np.float32(tuning.dead_zone / per_step)
    for row in range(flags.shape[0]):
        for column in range(flags.shape[1]):
            block, energy = wanted[2 * ROWS * row :, 2 * LANES * column :], np.float32(0)
            for y in range(min(len(block), 2 * ROWS)):
                for x in range(min(block.shape[1], 2 * LANES)):
                    excess = max(abs(block[y, x]) - dead_zone, np.float32(0))
                    energy += excess * excess
            flags[row, column] = energy * per_step**2 > tuning.least_energy * (flags.size > 1)
            is_any |= 1 if flags[row, column] else 0
    return is_any


@inlined
def _is_coded(band: Band, row: int, column: int, extent: tuple[int, int, int, int]) -> bool:
    return bool(band.flags[band.plane, band.band, row, column] and extent[2] and extent[3])


@helper
def _quantise_pass(
    machinery: Machinery, level: Level, band: Band, phase: int, wanted: Float32s, writer: Writer
) -> None:
    _, network, workings, models = machinery
    number, per_step = (
        pass_of(band.plane, band.band, phase),
        np.float32((1 << STEP_BITS) / band.step),
    )
    drifts, blocks, count = (drift_of(models, band, 0), drift_of(models, band, 1)), 0, 0
    aim_taps(network, level.contexts, number, workings.offsets)
    start_paths(writer.trellis)
    for row in range(band.flags.shape[2]):
        for column in range(band.flags.shape[3]):
            top, left, rows, columns = extent = extent_of(band, phase, row, column)
            if _is_coded(band, row, column, extent):
                outputs, blocks = writer.outputs[blocks], blocks + 1
                predict_block(
                    network, workings, level.contexts, (number, level.number, row, column), outputs
                )
                for y in range(rows):
                    for x in range(columns):
                        steps = wanted[at(top + 2 * y), at(left + 2 * x)] * per_step
                        steps = min(max(steps, np.float32(-LARGEST_SIZE)), np.float32(LARGEST_SIZE))
                        extend_paths(writer.trellis, count, steps, outputs, y * LANES + x, drifts)
                        count += 1
    trace_back(writer.trellis, count)


@helper
def _write_pass(machinery: Machinery, level: Level, band: Band, phase: int, writer: Writer) -> None:
    (coder, network, _, models), indices = machinery, writer.indices
    blocks = count = state = 0
    for row in range(band.flags.shape[2]):
        for column in range(band.flags.shape[3]):
            extent = extent_of(band, phase, row, column)
            if _is_coded(band, row, column, extent):
                outputs, blocks = writer.outputs[blocks], blocks + 1
                for y in range(extent[2]):
                    for x in range(extent[3]):
                        indices[y * LANES + x], count = (
                            writer.trellis.sizes[at(count), 0],
                            count + 1,
                        )
                state = code_block(
                    coder, models, network.tails, band, extent, outputs, indices, state
                )
                restore_block(level.contexts, band, extent, outputs, indices)
