"""The tuned coder's choices: the step, each block's mode, and the post-filter."""

import math
from typing import NamedTuple

import numpy as np

from ...control.spec import Spec
from ...core import arithmetic
from ...core.arithmetic import Coder
from ...core.arrays import Float32s, Int16s, Int32s, Uint8s
from ...core.integers import at, clamp, rounded_shift
from ...core.jit import kernel
from ...core.memory import Latest
from ...core.samples import LEVEL
from ...method import Finished, Tile
from ...postfilter.filtering import Filter
from ...postfilter.fitting import blank_filters, fitted_filters
from ...postfilter.syntax import filters_to_bytes
from ..pyramid import DOWN, level_shapes, pyramid_of
from .bands import BLOCK, PREDICTED, QUANTISED, ZERO, Band, blocks_in, write_band
from .colour import fitted_rotation, rotated, turned_back
from .head import LARGEST_MEAN, STEP_BITS, Head, code_head, step_code_near
from .levels import Place, Walk
from .trellis import new_trellis

FORMAT_NUMBER = 8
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
        self._head = Head(0, _STATES[spec.word("effort")], spec.is_on("fractal"), rotation, means)
        self._latest = Latest[_Draft](2)

    def draft(self, slope: float) -> bytes:
        stream = self._draft(slope).stream
        return bytes([FORMAT_NUMBER]) + filters_to_bytes(self._blanks(slope, stream)) + stream

    def finish(self, slope: float, most_bytes: int | None) -> Finished:
        stream, decoded = self._draft(slope)
        filters = fitted_filters(self._blanks(slope, stream), decoded, self._planes)
        return Finished(bytes([FORMAT_NUMBER]) + filters_to_bytes(filters) + stream)

    def _blanks(self, slope: float, stream: bytes) -> list[Filter]:
        return blank_filters(slope * _FILTER_SHARE, len(stream) * self._filters, len(self._planes))

    def _draft(self, slope: float) -> _Draft:
        return self._latest.get(slope, lambda: self._coded(slope))

    def _coded(self, slope: float) -> _Draft:
        unit = LEVEL << STEP_BITS
        step_code = step_code_near(unit * math.sqrt(slope / _SLOPE_IN_STEPS))
        head = self._head._replace(step_code=step_code)
        width, height, channels = self._shape
        coder = arithmetic.writer(_MOST_BYTES_PER_SAMPLE * channels * (width + 8) * (height + 8))
        trellis_slope = _TRELLIS_SHARE * slope * (unit / head.step) ** 2
        writer = _Writer(self._details, head, trellis_slope, max(width, height))
        walk = Walk(coder, code_head(coder, head), self._shape, writer)
        return _Draft(arithmetic.written(coder), turned_back(walk.lows, head.rotation))


class _Writer:
    def __init__(
        self, details: tuple[list[Int32s], ...], head: Head, slope: float, side: int
    ) -> None:
        self._details = details
        self._step = head.step / (1 << STEP_BITS)
        self._slope = slope
        self._trellis = new_trellis(head.states, slope, side)
        self._wanted = np.empty((0, 0), np.float32)

    def modes(self, place: Place, prediction: Int32s) -> Uint8s:
        coefficients = self._details[place.plane][place.depth][place.band]
        residual = (coefficients.T if place.band == DOWN else coefficients) - prediction
        self._wanted = np.multiply(residual, 1 / self._step, dtype=np.float32, order="C")
        self._wanted.clip(-_MOST_STEPS, _MOST_STEPS, out=self._wanted)
        modes = np.empty(blocks_in(prediction.shape), np.uint8)
        _choose_modes(self._wanted, prediction, 1 / self._step, self._slope, modes)
        return modes

    def code(self, coder: Coder, band: Band) -> None:
        expected = np.empty(band.steps.shape[1], np.int32)
        write_band(coder, band, self._trellis, self._wanted, expected)


@kernel
def _choose_modes(
    wanted: Float32s, prediction: Int32s, per_step: float, slope: float, modes: Uint8s
) -> None:
    for row in range(modes.shape[0]):
        for column in range(modes.shape[1]):
            gain = harm = 0.0
            for y in range(row * BLOCK, min((row + 1) * BLOCK, wanted.shape[0])):
                for x in range(column * BLOCK, min((column + 1) * BLOCK, wanted.shape[1])):
                    residual = wanted[at(y), at(x)]
                    predicted = prediction[at(y), at(x)] * per_step
                    gain += max(abs(residual) - _DEAD_ZONE, 0.0) ** 2
                    harm -= predicted * (2 * residual + predicted)
            otherwise = ZERO if harm > _SLOPES_TO_REFUSE * slope else PREDICTED
            modes[row, column] = QUANTISED if gain > _SLOPES_TO_QUANTISE * slope else otherwise
