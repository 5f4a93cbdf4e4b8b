"""The best of the methods for each tile.

`wavelet` wins on photographs, and `region` on drawings and at the lowest rates. `region` is ahead
of the other spatial methods and of `dct`, so those are never tried.
"""

import math
from functools import cache

from ..core.stopwatch import SharedValue
from ..rate.interface import Finished
from ..rate.search import Goal, find_setting
from . import dct, region, wavelet
from .dct.tile import Encoder as DctEncoder
from .interface import Method, Tile, TileEncoder
from .region.tuned.encoder import tile_encoder as region_encoder
from .spec import Spec, parse
from .wavelet.tuned.encoder import Encoder as WaveletEncoder

# `region` is slow, so it has to show promise. These come from photographs and drawings.
_FEWEST_BYTES, _MOST_BITS_PER_PIXEL = 48, 0.6  # in the wavelet's payload
_MOST_EXTRA_COST = 0.55  # of its draft, in slope x the wavelet's bits, that finishing may make up
_SIZE_GOAL = Goal(window=0.015, pace=0.6, lowest=-4.0, highest=4.0, finest_step=0.005)


def _spec_for(method: Method, spec: Spec) -> Spec:
    return parse(f"it:effort={spec.word('effort')}", {"it": method.options})


def masked_encoder(tile: Tile, spec: Spec) -> TileEncoder:
    return DctEncoder(tile, _spec_for(dct.METHOD, spec))


class Encoder:
    """The wavelet's drafts find the slope, and `region` must do better with the same bytes.

    So neither the size nor the error jumps where the choice changes.
    """

    def __init__(self, tile: Tile, spec: Spec) -> None:
        self._tile, self._spec = tile, spec
        self._wavelet = WaveletEncoder(tile, _spec_for(wavelet.METHOD, spec))
        self._shared_region = SharedValue[TileEncoder]()

    def draft(self, slope: float) -> bytes:
        return self._wavelet.draft(slope)

    def finish(self, slope: float, most_bytes: int | None) -> Finished:
        usual = self._wavelet.finish(slope, most_bytes)
        size = len(usual.payload)
        if not _FEWEST_BYTES <= size <= _MOST_BITS_PER_PIXEL * self._tile.planes[0].size / 8:
            return usual
        error, draft = self._error(usual.payload), self._region.draft(slope)
        extra_bits = (self._error(draft) - error) / slope + 8 * (len(draft) - size)
        if extra_bits > _MOST_EXTRA_COST * 8 * size:
            return usual
        room = max(most_bytes or size, size)
        rival = self._region_within(room, slope)
        return rival if len(rival.payload) <= room and self._error(rival.payload) < error else usual

    @property
    def _region(self) -> TileEncoder:
        spec = _spec_for(region.METHOD, self._spec)
        return self._shared_region.get(lambda: region_encoder(self._tile, spec))

    def _region_within(self, room: int, slope: float) -> Finished:
        @cache
        def room_at(log_factor: float) -> float:
            return math.log(room / len(self._region.draft(slope * math.exp(log_factor))))

        return self._region.finish(slope * math.exp(find_setting(room_at, 0.0, _SIZE_GOAL)), room)

    def _error(self, payload: bytes) -> float:
        """Squared, and averaged over channels."""
        return self._tile.error_of(payload) / len(self._tile.planes)
