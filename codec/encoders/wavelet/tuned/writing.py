"""Choose a plane's blocks and indices at one level, and write them."""

from typing import NamedTuple

import numpy as np

from ....core.arrays import Float32s, Int32s
from ....core.integers import at
from ....core.jit import helper, inlined, kernel
from ....core.layers import BLOCK, ROWS
from ....core.vectors import LANES
from ....formats.wavelet_learnt.contexts import blocks_in, zeroed
from ....formats.wavelet_learnt.header import STEP_BITS
from ....formats.wavelet_learnt.levels import CodingState, begin, begun_band, end, step_of, weigh
from ....formats.wavelet_learnt.network import OUTPUTS, aim_taps, pass_of, predict_block
from ....formats.wavelet_learnt.pyramid import Level
from ....formats.wavelet_learnt.syntax import (
    LARGEST_SIZE,
    Band,
    code_block,
    drift_of,
    extent_of,
    restore_block,
)
from ....formats.wavelet_learnt.weighting import GAIN_BITS, INVERSES
from .trellis import Trellis, extend_paths, new_trellis, start_paths, trace_back

_PER_GAIN = np.float32(0.5**GAIN_BITS)


class Tuning(NamedTuple):
    slope: float  # the price of a bit to the trellis, in squared steps
    surcharge: float
    dead_zone: float  # in steps. A block is coded if its energy beyond that passes `least_energy`.
    least_energy: float
    least_mean_energy: float  # A band is left out unless its blocks have this energy on average.


class BandWriter(NamedTuple):
    tuning: Tuning
    trellis: Trellis
    outputs: Int32s  # [coded block of a pass, ...]
    wanted: Float32s  # a buffer for a plane's details, once any weighting is undone


def new_writer(tuning: Tuning, states: int, height: int, width: int) -> BandWriter:
    rows, columns = blocks_in(-(-height // 2), -(-width // 2))
    trellis = new_trellis(states, tuning.slope, tuning.surcharge, rows * columns * BLOCK)
    outputs = np.empty((rows * columns, OUTPUTS * BLOCK), np.int32)
    return BandWriter(
        tuning, trellis, outputs, np.empty((3, rows * 2 * ROWS, columns * 2 * LANES), np.float32)
    )


@kernel
def write_plane(
    coding: CodingState,
    level: Level,
    plane: int,
    details: Float32s,
    tolls: Float32s,
    writer: BandWriter,
) -> int:
    """Quantise and write a plane's details, whose `tolls` may be empty if they are not known.

    Return a bit for each band that is coded.
    """
    bands, wanted, inverses = 0, writer.wanted, level.mask[INVERSES]
    weigh(level, plane)
    for number in range(3):
        _in_steps(details[number], step_of(level, plane, number), inverses, wanted[number])
        flags = level.flags[plane, number]
        bands |= (
            _choose_blocks(wanted[number], details[number].shape, writer.tuning, flags) << number
        )
    begin(coding, level, plane, bands)
    for number in range(3):
        if (bands >> number) & 1:
            band = begun_band(coding, level, plane, number)
            for phase in range(4):
                _quantise_pass(coding, level, band, phase, (wanted[number], tolls[number]), writer)
                _write_pass(coding, level, band, phase, writer)
    return bands


@kernel
def end_plane(level: Level, plane: int, bands: int) -> None:
    end(level, plane, bands)


@helper
def _in_steps(details: Float32s, step: int, inverses: Int32s, wanted: Float32s) -> None:
    per_step, most = np.float32((1 << STEP_BITS) / step), np.float32(LARGEST_SIZE)
    for y in range(len(details)):
        for x in range(details.shape[1]):
            gain = np.float32(inverses[y, x]) * _PER_GAIN if len(inverses) else np.float32(1)
            wanted[y, x] = min(max(details[y, x] * per_step * gain, -most), most)


@helper
def _choose_blocks(wanted: Float32s, shape: tuple[int, ...], tuning: Tuning, flags: Int32s) -> int:
    """Set the flag of each block that is worth coding. Return 1 if the band is to be coded."""
    total, dead_zone = 0.0, np.float32(tuning.dead_zone)
    for row in range(flags.shape[0]):
        for column in range(flags.shape[1]):
            block, energy = wanted[2 * ROWS * row :, 2 * LANES * column :], np.float32(0)
            for y in range(min(shape[0] - 2 * ROWS * row, 2 * ROWS)):
                for x in range(min(shape[1] - 2 * LANES * column, 2 * LANES)):
                    excess = max(abs(block[y, x]) - dead_zone, np.float32(0))
                    energy += excess * excess
            flags[row, column] = energy > (tuning.least_energy if flags.size > 1 else 0.0)
            total += float(energy) * float(flags[row, column])
    is_coded = total > tuning.least_mean_energy * (flags.size - 1)
    for row in range(0 if is_coded else len(flags)):
        zeroed(flags[row])
    return 1 if is_coded else 0


@inlined
def _is_coded(band: Band, row: int, column: int, extent: tuple[int, int, int, int]) -> bool:
    return bool(band.flags[band.plane, band.band, row, column] and extent[2] and extent[3])


@helper
def _quantise_pass(
    coding: CodingState,
    level: Level,
    band: Band,
    phase: int,
    aims: tuple[Float32s, Float32s],
    writer: BandWriter,
) -> None:
    (_, network, workings, models), (wanted, tolls) = coding, aims
    number = pass_of(band.plane, band.band, phase)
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
                        place = at(top + 2 * y), at(left + 2 * x)
                        aim = wanted[place], tolls[place] if len(tolls) else np.float32(0)
                        extend_paths(writer.trellis, count, aim, outputs, y * LANES + x, drifts)
                        count += 1
    trace_back(writer.trellis, count)


@helper
def _write_pass(
    coding: CodingState, level: Level, band: Band, phase: int, writer: BandWriter
) -> None:
    coder, network, workings, models = coding
    indices = workings.indices
    blocks = count = state = 0
    for row in range(band.flags.shape[2]):
        for column in range(band.flags.shape[3]):
            extent = extent_of(band, phase, row, column)
            if _is_coded(band, row, column, extent):
                outputs, blocks = writer.outputs[blocks], blocks + 1
                for place in range(BLOCK):
                    indices[place] = 0
                for y in range(extent[2]):
                    for x in range(extent[3]):
                        indices[y * LANES + x] = writer.trellis.sizes[at(count), 0]
                        count = count + 1
                block = band, extent, outputs, indices
                state = code_block(coder, False, models, network.tails, block, state)
                restore_block(level.contexts, block)
