"""A filter's taps, and how it is applied to a plane."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....core.arrays import Int16s, Int32s, Int64s
from ....core.integers import at, clamp, i32
from ....core.jit import helper, inlined, kernel
from ....core.samples import SAMPLE_MAX, SAMPLE_UNIT

WEIGHT_BITS = 7
_UNCLIPPED = 10**4
# (down, across, clip in quarters of the filter's unit, reads luma), the most useful first. They
# were picked greedily on Kodak images.
LUMA_TAPS = np.array([
    (1, 1, 4, 0), (1, -1, 4, 0), (0, 1, _UNCLIPPED, 0), (1, 0, _UNCLIPPED, 0),
    (0, 2, _UNCLIPPED, 0), (2, 0, _UNCLIPPED, 0), (2, 2, 1, 0), (2, -2, 1, 0),
    (0, 2, 4, 0), (2, 0, 4, 0), (1, 1, _UNCLIPPED, 0), (1, -1, _UNCLIPPED, 0),
    (0, 1, 12, 0), (1, 0, 12, 0), (0, 3, _UNCLIPPED, 0), (3, 0, _UNCLIPPED, 0),
    (2, 2, 12, 0), (2, -2, 12, 0), (0, 6, 1, 0), (6, 0, 1, 0),
    (1, 2, _UNCLIPPED, 0), (2, 1, _UNCLIPPED, 0), (1, -2, _UNCLIPPED, 0), (2, -1, _UNCLIPPED, 0),
])  # fmt: skip
CHROMA_TAPS = np.array([
    (2, 2, 4, 0), (2, -2, 4, 0), (0, 2, 12, 1), (2, 0, 12, 1),
    (0, 6, 1, 0), (6, 0, 1, 0), (0, 1, _UNCLIPPED, 0), (1, 0, _UNCLIPPED, 0),
    (4, 4, _UNCLIPPED, 1), (4, -4, _UNCLIPPED, 1), (0, 3, _UNCLIPPED, 0), (3, 0, _UNCLIPPED, 0),
])  # fmt: skip
REACH = 6


class Filter(NamedTuple):
    unit: int  # the unit of clipping, in quarters of a grey level
    weights: tuple[int, ...]  # the weights of the first few taps, out of 2**WEIGHT_BITS


def filtered_planes(
    planes: Sequence[Int16s], filters: Sequence[Filter], zoom: int = 1
) -> list[Int16s]:
    luma = filtered(planes[0], None, filters[0], zoom)
    chromas = zip(planes[1:], filters[1:], strict=True)
    return [luma, *(filtered(plane, luma, chosen, zoom) for plane, chosen in chromas)]


def filtered(plane: Int16s, luma: Int16s | None, chosen: Filter, zoom: int = 1) -> Int16s:
    """Return a filtered plane. If it is chroma, `luma` is the filtered luma plane."""
    if not any(chosen.weights):
        return plane
    sources, taps = sources_and_taps(plane, luma, chosen, zoom)
    result = np.empty(plane.shape, np.int16)
    feature, sums = np.empty(plane.shape[1], np.int16), np.empty(plane.shape[1], np.int32)
    _filter_rows(sources, taps, np.array(chosen.weights), feature, sums, result)
    return _softened(result, zoom) if zoom > 1 else result


def _softened(plane: Int16s, zoom: int) -> Int16s:
    """Blur a plane with a box that is `zoom` wide.

    Taps that are `zoom` apart turn an edge into stairs, and this makes them a ramp.
    """
    values = plane.astype(np.int32)
    for _ in range(2):
        rows = np.pad(values, ((zoom // 2, zoom // 2), (0, 0)), mode="edge")
        pairs = rows[:-1] + rows[1:]
        sums = np.lib.stride_tricks.sliding_window_view(pairs, zoom, axis=0).sum(axis=-1)
        values = ((sums + zoom) // (2 * zoom)).T
    return np.ascontiguousarray(values, np.int16)


def sources_and_taps(
    plane: Int16s, luma: Int16s | None, chosen: Filter, zoom: int
) -> tuple[Int16s, Int64s]:
    planes = np.stack([plane] if luma is None else [plane, luma])
    taps = taps_of(chosen, luma is not None)
    taps[:, :2] *= zoom
    border = (REACH * zoom, REACH * zoom)
    return np.pad(planes, ((0, 0), border, border), mode="edge"), taps


def taps_of(chosen: Filter, is_chroma: bool) -> Int64s:
    """Return a filter's taps, with their clipping limits in samples."""
    taps = (CHROMA_TAPS if is_chroma else LUMA_TAPS)[: len(chosen.weights)].copy()
    taps[:, 2] = np.minimum(taps[:, 2] * chosen.unit * SAMPLE_UNIT // 16, SAMPLE_MAX)
    return taps


@helper
def feature_row(sources: Int16s, tap: Int64s, row: int, feature: Int16s) -> None:
    border = (sources.shape[2] - len(feature)) // 2
    down, across, clip, source = tap[0], tap[1], np.int16(tap[2]), sources[tap[3]]
    centre = source[border + row, border:]
    ahead = source[border + row + down, border + across :]
    behind = source[border + row - down, border - across :]
    for x in range(len(feature)):
        feature[x] = feature_of(centre[x], ahead[x], behind[x], clip)


@inlined
def feature_of(centre: np.int16, ahead: np.int16, behind: np.int16, clip: np.int16) -> np.int16:
    one, other, least = np.int16(ahead - centre), np.int16(behind - centre), np.int16(-clip)
    return np.int16(min(max(one, least), clip) + min(max(other, least), clip))


@kernel
def _filter_rows(
    sources: Int16s, taps: Int64s, weights: Int64s, feature: Int16s, sums: Int32s, result: Int16s
) -> None:
    height, width = result.shape
    border = (sources.shape[2] - width) // 2
    for row in range(height):
        for x in range(width):
            sample = i32(sources[0, border + row, at(border + x)])
            sums[x] = (sample << WEIGHT_BITS) + ((1 << WEIGHT_BITS) >> 1)
        for tap in range(len(taps)):
            feature_row(sources, taps[tap], row, feature)
            weight = i32(np.int16(weights[tap]))
            for x in range(width):
                sums[x] += weight * i32(feature[x])
        for x in range(width):
            result[row, x] = clamp(i32(sums[x] >> WEIGHT_BITS), i32(0), i32(SAMPLE_MAX))
