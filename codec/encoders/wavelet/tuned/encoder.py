"""The tuned coder's choices: the step, the colour matrix and the post-filter."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ....core.arrays import Int32s
from ....core.integers import clamp
from ....core.lru_cache import LruCache
from ....entropy import range_coder
from ....entropy.varint import sections, signed_varint
from ....formats.shared.postfilter.filtering import Filter
from ....formats.shared.postfilter.syntax import filters_to_bytes
from ....formats.wavelet_learnt import FORMAT, mean_step
from ....formats.wavelet_learnt.colour import WORKING_BITS, groups_of, matrix_bytes
from ....formats.wavelet_learnt.filtering import filter_shift
from ....formats.wavelet_learnt.header import (
    CODES_PER_OCTAVE,
    LARGEST_STEP_CODE,
    STEP_BITS,
    Header,
    band_step,
    header_bytes,
)
from ....formats.wavelet_learnt.levels import Level, Machinery, levels_of, machinery_for
from ....formats.wavelet_learnt.network import network_of
from ....rate.interface import Finished
from ...interface import Tile
from ...postfilter import blank_filters, fitted
from ...spec import Spec
from .analysis import Pyramids, pyramids_of
from .writing import Tuning, new_writer, synthesise_plane, write_plane

_STATES = {"fast": 4, "normal": 8, "best": 32}
_MOST_BYTES_PER_SAMPLE = 8
_GAIN = 1.25  # of the finest straight bands, over an orthonormal wavelet's
_SLOPE_IN_STEPS = 0.35  # which gives `quality` the meaning that it has to the other methods
# These were tuned on the training images.
TUNING = Tuning(slope=0.17, surcharge=0.5, dead_zone=0.9, least_energy=0.5)
_FILTER_UNITS_PER_STEP = 0.1


class _Draft(NamedTuple):
    start: bytes  # the matrix and the means
    stream: bytes
    planes: Int32s  # as decoded, before the post-filter


class Encoder:
    def __init__(self, tile: Tile, spec: Spec) -> None:
        channels, self._shape = np.atleast_3d(tile.pixels), tile.shape
        self._groups = [
            pyramids_of(channels[..., each.start : each.stop], tile.depth)
            for each in groups_of(self._shape.channels)
        ]
        self._header = Header(
            spec.word("decoder"), _STATES[spec.word("effort")], spec.is_on("fractal"), 0
        )
        self._filters, self._latest = spec.is_on("filter"), LruCache[list[_Draft]](2)

    def draft(self, slope: float) -> bytes:
        return self._payload(slope, fits_filters=False)

    def finish(self, slope: float, most_bytes: int | None) -> Finished:
        return Finished(self._payload(slope, fits_filters=True))

    def header_at(self, slope: float) -> Header:
        step = math.sqrt(slope * self._shape.channels / _SLOPE_IN_STEPS) / _GAIN
        octaves = (
            math.log2(step / band_step(0, 0, 0)) + WORKING_BITS - self._shape.depth.bits + STEP_BITS
        )
        return self._header._replace(
            step_code=clamp(round(CODES_PER_OCTAVE * octaves), 0, LARGEST_STEP_CODE)
        )

    def _payload(self, slope: float, fits_filters: bool) -> bytes:
        header, parts = self.header_at(slope), []
        drafts = self._latest.get(
            header, lambda: [self._coded(header, each) for each in self._groups]
        )
        for group, (start, stream, planes) in zip(self._groups, drafts, strict=True):
            filters = _blanks(header, len(stream) * self._filters, len(planes))
            filters = _fitted(filters, header, planes, group) if fits_filters else filters
            parts.append(start + filters_to_bytes(filters) + stream)
        return bytes([FORMAT.number]) + header_bytes(header) + sections(parts)

    def _coded(self, header: Header, group: Pyramids) -> _Draft:
        step = mean_step(header, self._shape)
        means = np.rint(group.means / step).astype(np.int32)
        coder = range_coder.writer(
            _MOST_BYTES_PER_SAMPLE * (group.planes.size + 64 * len(group.details))
        )
        machinery, planes = machinery_for(coder, header, network_of(header.decoder)), step * means
        for level, _ in written_planes(machinery, header, group, step * means):
            planes = level.finer
        start = matrix_bytes(group.matrix) + b"".join(map(signed_varint, means.tolist()))
        return _Draft(start, range_coder.written(coder), planes.reshape(group.planes.shape))


def written_planes(
    machinery: Machinery, header: Header, group: Pyramids, means: Int32s
) -> Iterator[tuple[Level, int]]:
    """Each level and plane, when it has been written and is not yet synthesised."""
    _, height, width = group.planes.shape
    writer = new_writer(TUNING, header.states, height, width)
    for level in levels_of(header, means, height, width):
        for plane, details in enumerate(group.details[level.number]):
            write_plane(machinery, level, plane, details, writer)
            yield level, plane
            synthesise_plane(level, plane)


def _blanks(header: Header, size: int, planes: int) -> list[Filter]:
    step = band_step(header.step_code, 0, 0) >> STEP_BITS + filter_shift(header.step_code)
    unit = max(round(_FILTER_UNITS_PER_STEP * step), 1)
    return [each._replace(unit=unit) for each in blank_filters(0.0, size, planes)]


def _fitted(blanks: list[Filter], header: Header, planes: Int32s, group: Pyramids) -> list[Filter]:
    if not blanks[0].weights:
        return blanks
    shift = filter_shift(header.step_code)
    decoded = (planes >> shift).astype(np.int16)
    errors = np.rint((group.planes - planes.astype(np.float32)) * np.float32(0.5**shift))
    originals = decoded + errors.astype(np.int16)
    return [
        fitted(blank, decoded[plane], decoded[0] if plane else None, originals[plane])
        for plane, blank in enumerate(blanks)
    ]
