"""The tuned coder's choices for a tile: its header, and when to fit the filters."""

import math

import numpy as np

from ....core.integers import clamp
from ....core.lru_cache import LruCache
from ....core.stopwatch import untimed
from ....entropy.varint import sections
from ....formats.shared.postfilter.filtering import Filter
from ....formats.shared.postfilter.syntax import filters_to_bytes
from ....formats.wavelet_learnt import FORMAT
from ....formats.wavelet_learnt.colour import WORKING_BITS, groups_of
from ....formats.wavelet_learnt.header import (
    CODES_PER_OCTAVE,
    LARGEST_STEP_CODE,
    STEP_BITS,
    Header,
    band_step,
    header_bytes,
)
from ....rate.interface import Finished
from ...interface import Tile
from ...spec import Spec
from . import perceptual
from .analysis import pyramids_of
from .drafting import MOST_THUMBNAIL_PIXELS, Draft, draft_of
from .filters import blanks_for, fitted_for, learnt_if_better

_STATES = {"fast": 4, "normal": 8, "best": 32}
_GAIN = 1.25  # of the finest straight bands, over an orthonormal wavelet's
_SLOPE_IN_STEPS = 0.35  # which gives `quality` the meaning that it has to the other methods

# Rate control sometimes settles on the draft before the last. A larger tile makes that one again,
# since it is often one of many, and each kept draft takes 12 bytes a pixel.
_MOST_PIXELS_FOR_TWO_DRAFTS = 1 << 19


class Encoder:
    def __init__(self, tile: Tile, spec: Spec) -> None:
        channels, self._shape = np.atleast_3d(tile.pixels), tile.shape
        is_perceptual = spec.word("tune") == "perceptual" and self._shape.channels in (1, 3)
        self._groups = [
            pyramids_of(channels[..., each.start : each.stop], tile.depth, is_perceptual)
            for each in groups_of(self._shape.channels)
        ]
        decoder = spec.word("decoder")
        if decoder == "normal" and channels[..., 0].size <= MOST_THUMBNAIL_PIXELS:
            decoder = "fast"  # since half of the network's work would be on empty parts of blocks
        is_fractal = spec.is_on("fractal") and decoder != "fast"  # whose network does not read it
        weighting = perceptual.WEIGHTING * is_perceptual
        self._header = Header(decoder, _STATES[spec.word("effort")], is_fractal, 0, weighting)
        self._tile, self._filters = tile, spec.is_on("filter")
        self._improves = spec.improves
        is_large = channels[..., 0].size > _MOST_PIXELS_FOR_TWO_DRAFTS
        self._latest = LruCache[list[Draft]](1 if is_large else 2)

    def draft(self, slope: float) -> bytes:
        header, drafts = self._drafts(slope)
        return _payload(header, drafts, self._blanks(header, drafts))

    def finish(self, slope: float, most_bytes: int | None) -> Finished:
        header, drafts = self._drafts(slope)
        blanks = self._blanks(header, drafts)
        plain = self._with_filters(header, drafts, blanks)
        if not self._improves:
            return Finished(plain)
        with untimed():
            from .improve.rounds import improved_drafts
        spare = None if most_bytes is None else most_bytes - len(plain)
        better, traces = improved_drafts(header, self._groups, drafts, spare, self._tile.spread)
        payload = self._with_filters(header, better, blanks)
        # The rounds see neither the filters nor the rounding and clipping of the samples.
        return Finished(min(plain, payload, key=self._tile.error_of), traces)

    def _with_filters(
        self, header: Header, drafts: list[Draft], blanks: list[list[Filter]]
    ) -> bytes:
        planes = [draft.planes for draft in drafts]
        if self._filters and header.decoder == "best":
            header, planes = learnt_if_better(header, planes, self._groups)
        parts = zip(blanks, planes, self._groups, strict=True)
        return _payload(header, drafts, [fitted_for(header, *each) for each in parts])

    def _drafts(self, slope: float) -> tuple[Header, list[Draft]]:
        step = math.sqrt(slope * self._shape.channels / _SLOPE_IN_STEPS) / _GAIN
        octaves = math.log2(step / band_step(0, 0, 0))
        octaves += WORKING_BITS - self._shape.depth.bits + STEP_BITS
        code = clamp(round(CODES_PER_OCTAVE * octaves), 0, LARGEST_STEP_CODE)
        header = self._header._replace(step_code=code)
        return header, self._latest.get(
            header, lambda: [draft_of(header, group) for group in self._groups]
        )

    def _blanks(self, header: Header, drafts: list[Draft]) -> list[list[Filter]]:
        return [
            blanks_for(header, len(each.stream) * self._filters, len(each.planes))
            for each in drafts
        ]


def _payload(header: Header, drafts: list[Draft], filters: list[list[Filter]]) -> bytes:
    pairs = zip(drafts, filters, strict=True)
    parts = [draft.start + filters_to_bytes(own) + draft.stream for draft, own in pairs]
    return bytes([FORMAT.number]) + header_bytes(header) + sections(parts)
