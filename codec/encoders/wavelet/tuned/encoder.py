"""The tuned coder's choices for a tile: its header, and when to fit the filters."""

from functools import partial

import numpy as np

from ....core.arrays import Float64s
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
from ....rate.interface import Finished, Forecast
from ...interface import Tile
from ...spec import Spec
from . import perceptual
from .analysis import pyramids_of
from .drafting import MOST_THUMBNAIL_PIXELS, GroupDraft, draft_of, tuning_for
from .filters import blanks_for, fitted_for, learnt_if_better, pixels_from
from .forecast import forecast_of

_STATES = {"fast": 4, "normal": 8, "best": 32}
_GAIN = 1.25  # This is the gain of the finest straight bands, over an orthonormal wavelet's.
_SLOPE_IN_STEPS = 0.35  # This gives `quality` the meaning that it has to the other methods.
# Raising the trellis's slope by this share loses as much quality as one step code does.
_SLOPE_PER_CODE, _FRACTIONS = 0.05, 8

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
            decoder = "fast"  # Half of a larger network's work would be on empty parts of blocks.
        # The fast network does not read the prediction.
        is_fractal = spec.is_on("fractal") and decoder != "fast"
        weighting = perceptual.WEIGHTING if is_perceptual else b""
        self._header = Header(decoder, _STATES[spec.word("effort")], is_fractal, 0, weighting)
        self._tile, self._filters = tile, spec.is_on("filter")
        self._improves = spec.improves
        is_large = channels[..., 0].size > _MOST_PIXELS_FOR_TWO_DRAFTS
        self._latest = LruCache[list[GroupDraft]](1 if is_large else 2)

    def forecast(self, slopes: Float64s) -> Forecast:
        return forecast_of(self._header, self._groups, self._step_codes(slopes))

    def draft(self, slope: float) -> bytes:
        header, drafts = self._drafts(slope)
        return self._payload(header, drafts, self._blanks(header, drafts))

    def finish(self, slope: float, most_bytes: int | None) -> Finished:
        header, drafts = self._drafts(slope)
        blanks = self._blanks(header, drafts)
        plain = self._with_filters(header, drafts, blanks)
        if not self._improves:
            return Finished(plain)
        with untimed():
            from .improve.rounds import improved_drafts
        spare = None if most_bytes is None else most_bytes - len(plain)
        plain_error = self._tile.error_of(plain)
        better, traces = improved_drafts(header, self._groups, drafts, spare, self._tile.distribute)
        payload = self._with_filters(header, better, blanks)
        # The rounds see neither the filters nor the rounding and clipping of the samples.
        return Finished(payload if self._tile.error_of(payload) < plain_error else plain, traces)

    def _with_filters(
        self, header: Header, drafts: list[GroupDraft], blanks: list[list[Filter]]
    ) -> bytes:
        planes = [draft.planes for draft in drafts]
        if self._filters and header.decoder == "best":
            header, planes = learnt_if_better(header, planes, self._groups)
        parts = zip(blanks, planes, self._groups, strict=True)
        filters = [fitted_for(header, *each) for each in parts]
        drafts = [draft._replace(planes=own) for draft, own in zip(drafts, planes, strict=True)]
        return self._payload(header, drafts, filters)

    def _payload(
        self, header: Header, drafts: list[GroupDraft], filters: list[list[Filter]]
    ) -> bytes:
        pairs = zip(drafts, filters, strict=True)
        parts = [draft.start + filters_to_bytes(own) + draft.stream for draft, own in pairs]
        payload = bytes([FORMAT.number]) + header_bytes(header) + sections(parts)
        planes = [draft.planes for draft in drafts]
        self._tile.offer_shortcut(
            payload, partial(pixels_from, header, self._groups, planes, filters)
        )
        return payload

    def _step_codes(self, slopes: Float64s) -> Float64s:
        """Return the step code that suits each slope, before it is rounded."""
        steps = np.sqrt(slopes * self._shape.channels / _SLOPE_IN_STEPS) / _GAIN
        bits = WORKING_BITS - self._shape.depth.bits + STEP_BITS
        octaves: Float64s = np.log2(steps / band_step(0, 0, 0)) + bits
        return CODES_PER_OCTAVE * octaves

    def _drafts(self, slope: float) -> tuple[Header, list[GroupDraft]]:
        wanted = min(max(self._step_codes(np.array([slope])).item(), 0), LARGEST_STEP_CODE)
        header = self._header._replace(step_code=round(wanted))
        # The trellis's slope makes up for the rounding of the step, so quality has no large jumps.
        fraction = round(_FRACTIONS * (wanted - header.step_code)) / _FRACTIONS
        tuning = tuning_for(header, self._groups[0])
        tuning = tuning._replace(slope=tuning.slope * (1 + _SLOPE_PER_CODE * fraction))
        return header, self._latest.get(
            (header, fraction), lambda: [draft_of(header, group, tuning) for group in self._groups]
        )

    def _blanks(self, header: Header, drafts: list[GroupDraft]) -> list[list[Filter]]:
        return [
            blanks_for(header, len(each.stream) if self._filters else 0, len(each.planes))
            for each in drafts
        ]
