"""Choose and fit a tile's filters, and compute the pixels that they give."""

import numpy as np

from ....core.arrays import Array, Int32s
from ....formats.shared.postfilter.filtering import Filter
from ....formats.wavelet_learnt.colour import mix_into
from ....formats.wavelet_learnt.filtering import apply_filters, filter_shift, filter_words
from ....formats.wavelet_learnt.header import STEP_BITS, Header, band_step
from ....formats.wavelet_learnt.learnt_filter import apply_learnt_filter
from ...postfilter import blank_filters, fitted
from .analysis import Pyramids

_UNITS_PER_STEP = 0.1
_FAST_TAPS = 10, 0  # `decoder=fast` has time for this many in the first plane, and in the others.


def learnt_if_better(
    header: Header, planes: list[Int32s], groups: list[Pyramids]
) -> tuple[Header, list[Int32s]]:
    """Apply the learnt filter if it helps.

    It was trained on photographs, and can harm other pictures.
    """

    def error_of(decoded: list[Int32s]) -> float:
        pairs = zip(decoded, groups, strict=True)
        return sum(float(np.square(own - group.planes()).sum()) for own, group in pairs)

    filtered = [each.copy() for each in planes]
    for each in filtered:
        apply_learnt_filter(each, header.step_code)
    if error_of(filtered) < error_of(planes):
        return header._replace(has_learnt_filter=True), filtered
    return header, planes


def blanks_for(header: Header, size: int, planes: int) -> list[Filter]:
    step = band_step(header.step_code, 0, 0) >> (STEP_BITS + filter_shift(header.step_code))
    unit, most = max(round(_UNITS_PER_STEP * step), 1), _FAST_TAPS
    return [
        Filter(unit, each.weights[: most[plane > 0]] if header.decoder == "fast" else each.weights)
        for plane, each in enumerate(blank_filters(0.0, size, planes))
    ]


def fitted_for(
    header: Header, blanks: list[Filter], planes: Int32s, group: Pyramids
) -> list[Filter]:
    if not blanks[0].weights:
        return blanks
    shift = filter_shift(header.step_code)
    decoded = (planes >> shift).astype(np.int16)
    errors = np.rint((group.planes() - planes.astype(np.float32)) * np.float32(0.5**shift))
    originals = decoded + errors.astype(np.int16)
    return [
        fitted(blank, decoded[plane], decoded[0] if plane else None, originals[plane])
        for plane, blank in enumerate(blanks)
    ]


def pixels_from(
    header: Header, groups: list[Pyramids], planes: list[Int32s], filters: list[list[Filter]]
) -> Array:
    """Do the decoder's last steps on planes that the encoder holds: fitted filters, and mixing."""
    (height, width, _), depth = groups[0].channels.shape, groups[0].depth
    pixels = np.empty((height, width, sum(map(len, planes))), depth.dtype)
    scratch, first = np.empty(filter_words(height, width), np.int32), 0
    for group, own, chosen in zip(groups, planes, filters, strict=True):
        apply_filters(filtered := own.copy(), chosen, header.step_code, scratch)
        mix_into(pixels, first, filtered, group.matrix, depth)
        first += len(own)
    return pixels[..., 0] if first == 1 else pixels
