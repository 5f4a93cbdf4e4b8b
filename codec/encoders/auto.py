"""The `auto` method, which chooses the best of the other methods for each tile.

`wavelet` wins on photographs, the exact coder on screens and at the highest rates, and `region` on
some drawings. It is ahead of the other spatial methods and of `dct`, so those are never tried.
"""

from functools import cached_property

from ..core.arrays import Float64s
from ..core.lru_cache import LruCache
from ..core.stopwatch import SharedValue
from ..rate.interface import Finished, Forecast
from . import dct, region, wavelet
from .dct.tile import Encoder as DctEncoder
from .exact.encoder import bounded_payload, copied_payload, is_drawing
from .interface import Tile, TileEncoder
from .region.tuned.encoder import regions_encoder
from .rivals import finished_within, parse_for, share_of_edges, spec_for
from .spec import Spec
from .wavelet.tuned.encoder import Encoder as WaveletEncoder

# `region` is slow, so it is tried only within these limits, which come from photographs and
# drawings.
_FEWEST_BYTES, _MOST_BITS_PER_PIXEL = 48, 0.6  # Both are limits on the wavelet's payload.
_LEAST_SHARE_OF_EDGES = 0.94
# Finishing can make up for a draft that costs this share of the wavelet's bits more.
_MOST_EXTRA_COST = 0.55
_STEEPEST_LOSSLESS_SLOPE = 1.0  # Below this slope, a photograph may cost less if it is left exact.


def masked_encoder(tile: Tile, spec: Spec) -> TileEncoder:
    return DctEncoder(tile, spec_for(dct.METHOD, spec))


class Encoder:
    """Drafts with the wavelet or the exact coder, whichever costs less at the slope.

    `region` must do better with the wavelet's bytes, so that nothing jumps where it takes over.
    """

    def __init__(self, tile: Tile, spec: Spec) -> None:
        self._tile, self._spec = tile, spec
        self._wavelet = WaveletEncoder(tile, spec_for(wavelet.METHOD, spec))
        self._shared_region, self._lossless = SharedValue[TileEncoder](), SharedValue[bytes]()
        self._is_drawing, self._latest = is_drawing(tile), LruCache[bytes | None](2)
        self._decodes_fast = spec.word("decoder") == "fast"

    def forecast(self, slopes: Float64s) -> Forecast:
        return self._wavelet.forecast(slopes)

    def draft(self, slope: float) -> bytes:
        return self._exact_if_better(slope) or self._wavelet.draft(slope)

    def finish(self, slope: float, most_bytes: int | None) -> Finished:
        if exact := self._exact_if_better(slope):
            return Finished(exact)
        usual, shape = self._wavelet.finish(slope, most_bytes), self._tile.shape
        size, most = len(usual.payload), _MOST_BITS_PER_PIXEL * shape.width * shape.height / 8
        if not (_FEWEST_BYTES <= size <= most and self._may_suit_regions):
            return usual
        error, draft = self._error(usual.payload), self._region.draft(slope)
        extra_bits = (self._error(draft) - error) / slope + 8 * (len(draft) - size)
        if extra_bits > _MOST_EXTRA_COST * 8 * size:
            return usual
        budget = max(most_bytes or size, size)
        rival = finished_within(self._region, budget, slope)
        return (
            rival if len(rival.payload) <= budget and self._error(rival.payload) < error else usual
        )

    def _exact_if_better(self, slope: float) -> bytes | None:
        if not self._is_drawing and (slope > _STEEPEST_LOSSLESS_SLOPE or self._decodes_fast):
            return None
        return self._latest.get(slope, lambda: self._cheapest_exact(slope))

    def _cheapest_exact(self, slope: float) -> bytes | None:
        lossless = self._lossless.get(lambda: bounded_payload(self._tile, 0))
        usual = self._wavelet.draft(slope)
        lossy = [usual, copied_payload(self._tile, slope)] if self._is_drawing else [usual]
        costs = {each: self._error(each) + 8 * slope * len(each) for each in lossy}
        costs[lossless] = 8 * slope * len(lossless)
        best = min(costs, key=costs.__getitem__)
        return None if best == usual else best

    @cached_property
    def _may_suit_regions(self) -> bool:
        """Whether `region` is worth trying.

        It minimises only squared error, and decodes as slowly as `decoder=normal`.
        """
        is_barred = self._decodes_fast or self._spec.word("tune") == "perceptual"
        if is_barred or not self._tile.shape.is_grey_or_rgb:
            return False
        return share_of_edges(self._tile.pixels) >= _LEAST_SHARE_OF_EDGES

    @property
    def _region(self) -> TileEncoder:
        """The encoder for `region`, which keeps its own default for `improve`."""
        spec = parse_for(region.METHOD, effort=self._spec.word("effort"))
        return self._shared_region.get(lambda: regions_encoder(self._tile, spec))

    def _error(self, payload: bytes) -> float:
        """Return a payload's squared error, averaged over channels."""
        return self._tile.error_of(payload) / self._tile.shape.channels
