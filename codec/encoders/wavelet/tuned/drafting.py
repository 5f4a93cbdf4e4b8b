"""Quantise and write a group's pyramids, at one step."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ....core.arrays import Int32s
from ....core.buffers import give_back
from ....entropy import range_coder
from ....entropy.varint import signed_varint
from ....formats.wavelet_learnt import mean_step
from ....formats.wavelet_learnt.colour import matrix_bytes
from ....formats.wavelet_learnt.header import Header
from ....formats.wavelet_learnt.levels import CodingState, coding_state_for
from ....formats.wavelet_learnt.network import network_of
from ....formats.wavelet_learnt.pyramid import (
    Level,
    Pyramid,
    level_in,
    new_pyramid,
    planes_at,
    predict,
)
from .analysis import Pyramids
from .writing import BandWriter, Tuning, end_plane, new_writer, write_plane

_MOST_BYTES_PER_SAMPLE = 8
MOST_THUMBNAIL_PIXELS = 2048
_NO_TOLLS = np.empty((3, 0, 0), np.float32)
# These were tuned on the training images. `decoder=fast` spends some bytes to code fewer blocks.
TUNING = Tuning(slope=0.17, surcharge=0.5, dead_zone=0.9, least_energy=0.5, least_mean_energy=0.0)
_FAST_TUNING = Tuning(0.3, 0.5, 0.8, 6.0, 0.5)
_PERCEPTUAL_TUNING = Tuning(0.16, 0.2, 0.6, 0.5, 0.0)


class GroupDraft(NamedTuple):
    start: bytes  # the matrix and the means
    stream: bytes
    planes: Int32s  # as decoded, before the filters


# It is shown each plane of each level, when that has been written and is not yet synthesised.
Observer = Callable[[CodingState, Level, int], None]


def tuning_for(header: Header, group: Pyramids) -> Tuning:
    if header.decoder == "fast" and group.channels[..., 0].size > MOST_THUMBNAIL_PIXELS:
        return _FAST_TUNING
    return _PERCEPTUAL_TUNING if header.weighting else TUNING


def draft_of(
    header: Header, group: Pyramids, tuning: Tuning | None = None, observer: Observer | None = None
) -> GroupDraft:
    step = mean_step(header, len(group.details))
    means = np.rint(group.means / step).astype(np.int32)
    samples = group.channels.size + 64 * len(group.details)
    coder = range_coder.writer(_MOST_BYTES_PER_SAMPLE * samples)
    coding = coding_state_for(coder, header, network_of(header.decoder))
    pyramid = new_pyramid(header, step * means, *group.channels.shape[:2])
    writer = new_writer(tuning or tuning_for(header, group), header.states, *pyramid.shape[1:])
    for level, plane in written_planes(coding, writer, group, pyramid):
        if observer:
            observer(coding, level, plane)
    start = matrix_bytes(group.matrix) + b"".join(map(signed_varint, means.tolist()))
    # Drafts are kept, and a view of the planes would keep the whole buffer, three times their size.
    planes = planes_at(pyramid, 0).copy()
    give_back(pyramid.buffer)
    return GroupDraft(start, range_coder.written(coder), planes)


def written_planes(
    coding: CodingState, writer: BandWriter, group: Pyramids, pyramid: Pyramid
) -> Iterator[tuple[Level, int]]:
    """Yield each level and plane, when it has been written and is not yet synthesised."""
    for number in reversed(range(len(group.details))):
        predict(level := level_in(pyramid, number))
        for plane, details in enumerate(group.details[number]):
            tolls = group.tolls[number][plane] if group.tolls else _NO_TOLLS
            bands = write_plane(coding, level, plane, details, tolls, writer)
            yield level, plane
            end_plane(level, plane, bands)
