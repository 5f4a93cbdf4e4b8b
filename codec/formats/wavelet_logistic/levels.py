"""The walk down a tile's pyramids that the writer and the reader share.

Each level is coded plane by plane and band by band, and then synthesised, since the next is
predicted from what the decoder has so far.
"""

from typing import NamedTuple, Protocol

import numpy as np

from ...container.layout import TileShape
from ...core.arrays import Array, Int16s, Int32s, Int64s, Uint8s
from ...core.integers import clamp, i64, rounded_shift
from ...core.jit import kernel
from ...entropy.range_coder import Coder, bits_so_far
from ...entropy.symbols import code_bit, new_contexts
from ..shared.wavelet.prediction import predicted_details
from ..shared.wavelet.pyramid import (
    ACROSS,
    BANDS,
    DIAGONAL,
    DOWN,
    SplitLevel,
    level_shapes,
    synthesised,
)
from ..shared.wavelet.trellis import transitions
from .bands import BLOCK_BITS, PREDICTED, QUANTISED, ZERO, LogisticBand
from .context_planes import Guides, context_planes_for, curvature, in_context_units
from .header import STEP_BITS, Header
from .model import new_models

_SMALLEST_SEARCHED_SIDE = 8
# Out of 64, and tuned on Kodak images. Most of what a domain lends is wrong, so it counts for
# little; and an encoder that minds the rate rounds inwards, so a decoder leans outwards.
_TRUST_IN_PREDICTION, _OUTWARD_LEAN = 14, 8

# These are one plane's bands at one level, in context units. None is a band of zeros.
_Bands = list[Int16s | None]


class BandPlace(NamedTuple):
    depth: int  # 0 for the coarsest level
    plane: int
    band: int


class Side(Protocol):
    """The writer or the reader. A DOWN band is given to it transposed."""

    def modes(self, place: BandPlace, damped: Int32s) -> Uint8s:
        """Return the modes of a band that has this damped prediction. A reader's are blank."""

    def code(self, coder: Coder, band: LogisticBand) -> None:
        """Write or read the band whose modes were last asked for."""


class PyramidWalk:
    """A walk that codes a tile in its constructor, and then holds the tile's planes in `lows`."""

    def __init__(self, coder: Coder, header: Header, shape: TileShape, side: Side) -> None:
        self._coder, self._header, self._side = coder, header, side
        self._models = new_models(), new_models()
        self._following = transitions(header.states)
        self._emptiness = new_contexts(2)
        self._shapes = level_shapes(shape.height, shape.width)
        self._coded: list[_Bands] = [[None] * len(BANDS)] * shape.channels
        self.lows = [
            np.array([[mean << (len(self._shapes) - 1)]], np.int32) for mean in header.means
        ]
        self.bits = [0.0] * shape.channels
        self.luma_modes: dict[BandPlace, Uint8s] = {}
        for depth, finer_shape in enumerate(reversed(self._shapes[:-1])):
            self._parents, self._coded = self._coded, []
            for plane, low in enumerate(self.lows):
                start = bits_so_far(coder.state)
                self.lows[plane] = synthesised(
                    SplitLevel(low, self._details(depth, plane)), finer_shape
                )
                self.bits[plane] += bits_so_far(coder.state) - start

    def _details(self, depth: int, plane: int) -> Int32s:
        low = self.lows[plane]
        prediction: Int32s | list[None] = [None] * len(BANDS)
        details = np.zeros((len(BANDS), *low.shape), np.int32)
        if self._header.is_fractal and plane == 0 and min(low.shape) >= _SMALLEST_SEARCHED_SIDE:
            prediction = predicted_details(low, len(self._shapes) - 1 - depth)
            details = (prediction * _TRUST_IN_PREDICTION) >> 6
        self._coded.append([])
        for band in BANDS:
            own = self._code_band(BandPlace(depth, plane, band), prediction[band], details[band])
            self._coded[plane].append(own)
        return details

    def _code_band(
        self, place: BandPlace, prediction: Int32s | None, details: Int32s
    ) -> Int16s | None:
        """Code one band, and return it in context units, or None if it is not coded.

        `details` holds the damped prediction, and is left holding the decoded band.
        """
        _, plane, band = place
        turn = _transposed if band == DOWN else np.asarray
        modes = self._side.modes(place, turn(details))
        is_orphan = self._parents[plane][band] is None
        is_coded = (modes == QUANTISED).any()
        if not _code_flag(self._coder, self._emptiness, int(is_orphan), int(is_coded)):
            return None
        context, own = context_planes_for(self._guides(plane, band, prediction), band == DOWN)
        steps = np.zeros(details.shape[:: -1 if band == DOWN else 1], np.int32)
        model = self._models[plane > 0][band]
        self._side.code(self._coder, LogisticBand(model, context, self._following, modes, steps))
        _restore(turn(steps), turn(modes), self._header.step, details)
        if plane == 0:
            self.luma_modes[place] = turn(modes)
        return own.copy()

    def _guides(self, plane: int, band: int, prediction: Int32s | None) -> Guides:
        low, coded, step = self.lows[plane], self._coded, self._header.step

        def parent(band: int) -> Int16s | None:
            values = self._parents[plane][band]
            if values is None:
                return None
            return values.repeat(2, axis=1).repeat(2, axis=0)[: len(low), : low.shape[1]]

        return Guides(
            parent(band),
            parent(DOWN) if band == ACROSS else coded[plane][band - 1],
            coded[plane][ACROSS] if band == DIAGONAL else parent(DIAGONAL),
            coded[0][band] if plane > 0 else None,
            coded[1][band] if plane > 1 else None,
            None if prediction is None else in_context_units(prediction, step),
            in_context_units(curvature(low, band), step),
        )


def _transposed(values: Array) -> Array:
    return np.ascontiguousarray(values.T)


@kernel
def _code_flag(coder: Coder, contexts: Int64s, index: int, flag: int) -> int:
    return code_bit(coder, contexts, index, flag)


@kernel
def _restore(steps: Int32s, modes: Uint8s, step: int, details: Int32s) -> None:
    """Add the quantised part to the prediction, or clear the prediction in a ZERO block."""
    for y in range(details.shape[0]):
        for column in range(modes.shape[1]):
            mode = modes[y >> BLOCK_BITS, column]
            part = slice(column << BLOCK_BITS, (column + 1) << BLOCK_BITS)
            counts, values = steps[y, part], details[y, part]
            for x in range(0 if mode == PREDICTED else len(values)):
                count = i64(counts[x])
                sixty_fourths = 64 * count + _OUTWARD_LEAN * clamp(count, -1, 1)
                quantised = rounded_shift(sixty_fourths * step, STEP_BITS + 6)
                values[x] = 0 if mode == ZERO else values[x] + quantised
