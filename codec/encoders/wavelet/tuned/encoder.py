"""The tuned coder's choices: the step, each block's mode, and the post-filter."""

import math
from typing import NamedTuple

import numpy as np

from ....core.arrays import Float32s, Int16s, Int32s, Uint8s
from ....core.integers import at, clamp, rounded_shift
from ....core.jit import kernel
from ....core.lru_cache import LruCache
from ....core.samples import SAMPLE_UNIT
from ....entropy import range_coder
from ....entropy.range_coder import Coder
from ....formats.shared.postfilter.filtering import Filter
from ....formats.shared.postfilter.syntax import filters_to_bytes
from ....formats.shared.wavelet.pyramid import DOWN, level_shapes, pyramid_of
from ....formats.wavelet_logistic import FORMAT
from ....formats.wavelet_logistic.bands import BLOCK, PREDICTED, QUANTISED, ZERO, Band, blocks_in
from ....formats.wavelet_logistic.colour import turned_back
from ....formats.wavelet_logistic.header import (
    LARGEST_MEAN,
    STEP_BITS,
    STEP_CODES,
    STEP_MANTISSAS,
    Header,
    code_header,
)
from ....formats.wavelet_logistic.levels import Place, Walk
from ....rate.interface import Finished
from ...interface import Tile
from ...postfilter import blank_filters, fitted_filters
from ...spec import Spec
from .bands import write_band
from .colour import fitted_rotation, rotated
from .trellis import new_trellis

_STATES = {"fast": 4, "normal": 8, "best": 32}
_MOST_STEPS = (1 << 21) - 64  # so that an index can be spelt
_MOST_BYTES_PER_SAMPLE = 4
# Tuned on Kodak images. The slope in squared steps; the smaller one at which the trellis prices
# bits; and the share of it that sets the post-filter's clipping.
_SLOPE_IN_STEPS, _TRELLIS_SHARE, _FILTER_SHARE = 0.35, 0.31, 0.5
# A block is quantised if its energy beyond a dead zone (in steps) passes this many of the trellis's
# slopes, and its prediction is refused if that adds this many.
_DEAD_ZONE, _SLOPES_TO_QUANTISE, _SLOPES_TO_REFUSE = 0.9, 8.5, 1.25


class _Draft(NamedTuple):
    stream: bytes
    planes: list[Int16s]  # as decoded, before the post-filter


class Encoder:
    def __init__(self, tile: Tile, spec: Spec) -> None:
        self._planes, self._filters = tile.planes, spec.is_on("filter")
        width, height, _ = self._shape = tile.shape
        count = len(level_shapes(height, width)) - 1
        rotation = fitted_rotation(tile.planes)
        pyramids = (pyramid_of(plane, count) for plane in rotated(tile.planes, rotation))
        lows, self._details = zip(*pyramids, strict=True)
        means = tuple(
            clamp(rounded_shift(low.item(), count), -LARGEST_MEAN, LARGEST_MEAN) for low in lows
        )
        self._header = Header(
            0, _STATES[spec.word("effort")], spec.is_on("fractal"), rotation, means
        )
        self._latest = LruCache[_Draft](2)

    def draft(self, slope: float) -> bytes:
        stream = self._draft(slope).stream
        return bytes([FORMAT.number]) + filters_to_bytes(self._blanks(slope, stream)) + stream

    def finish(self, slope: float, most_bytes: int | None) -> Finished:
        stream, decoded = self._draft(slope)
        filters = fitted_filters(self._blanks(slope, stream), decoded, self._planes)
        return Finished(bytes([FORMAT.number]) + filters_to_bytes(filters) + stream)

    def _blanks(self, slope: float, stream: bytes) -> list[Filter]:
        return blank_filters(slope * _FILTER_SHARE, len(stream) * self._filters, len(self._planes))

    def _draft(self, slope: float) -> _Draft:
        return self._latest.get(slope, lambda: self._coded(slope))

    def _coded(self, slope: float) -> _Draft:
        unit = SAMPLE_UNIT << STEP_BITS
        step_code = step_code_near(unit * math.sqrt(slope / _SLOPE_IN_STEPS))
        header = self._header._replace(step_code=step_code)
        width, height, channels = self._shape
        coder = range_coder.writer(_MOST_BYTES_PER_SAMPLE * channels * (width + 8) * (height + 8))
        trellis_slope = _TRELLIS_SHARE * slope * (unit / header.step) ** 2
        writer = _Writer(self._details, header, trellis_slope, max(width, height))
        walk = Walk(coder, code_header(coder, header), self._shape, writer)
        return _Draft(range_coder.written(coder), turned_back(walk.lows, header.rotation))


class _Writer:
    def __init__(
        self, details: tuple[list[Int32s], ...], header: Header, slope: float, side: int
    ) -> None:
        self._details = details
        self._step = header.step / (1 << STEP_BITS)
        self._slope = slope
        self._trellis = new_trellis(header.states, slope, side)
        self._wanted = np.empty((0, 0), np.float32)

    def modes(self, place: Place, damped: Int32s) -> Uint8s:
        coefficients = self._details[place.plane][place.depth][place.band]
        residual = (coefficients.T if place.band == DOWN else coefficients) - damped
        self._wanted = np.multiply(residual, 1 / self._step, dtype=np.float32, order="C")
        self._wanted.clip(-_MOST_STEPS, _MOST_STEPS, out=self._wanted)
        modes = np.empty(blocks_in(damped.shape), np.uint8)
        _choose_modes(self._wanted, damped, 1 / self._step, self._slope, modes)
        return modes

    def code(self, coder: Coder, band: Band) -> None:
        expected = np.empty(band.steps.shape[1], np.int32)
        write_band(coder, band, self._trellis, self._wanted, expected)


@kernel
def _choose_modes(
    wanted: Float32s, damped: Int32s, per_step: float, slope: float, modes: Uint8s
) -> None:
    for row in range(modes.shape[0]):
        for column in range(modes.shape[1]):
            gain = harm = 0.0
            for y in range(row * BLOCK, min((row + 1) * BLOCK, wanted.shape[0])):
                for x in range(column * BLOCK, min((column + 1) * BLOCK, wanted.shape[1])):
                    residual = wanted[at(y), at(x)]
                    predicted = damped[at(y), at(x)] * per_step
                    gain += max(abs(residual) - _DEAD_ZONE, 0.0) ** 2
                    harm -= predicted * (2 * residual + predicted)
            otherwise = ZERO if harm > _SLOPES_TO_REFUSE * slope else PREDICTED
            modes[row, column] = QUANTISED if gain > _SLOPES_TO_QUANTISE * slope else otherwise


def step_code_near(step: float) -> int:
    whole = max(int(step), STEP_MANTISSAS)
    exponent = whole.bit_length() - STEP_MANTISSAS.bit_length()
    return min((exponent - 1) * STEP_MANTISSAS + (whole >> exponent), STEP_CODES - 1)
