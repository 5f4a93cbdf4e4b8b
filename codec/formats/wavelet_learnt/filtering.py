"""The fitted post-filter, on planes of any depth.

It works on differences between neighbours, in 16 bits at a scale that follows the step.
"""

from collections.abc import Sequence

import numpy as np

from ...core.arrays import Int16s, Int32s, Int64s
from ...core.integers import at, clamp, i32, narrow_shift
from ...core.jit import inlined, kernel
from ...core.short_lanes import SHORT_LANES, between, broadcast, load, store
from ..shared.postfilter.filtering import REACH, WEIGHT_BITS, Filter, taps_of
from .header import CODES_PER_OCTAVE

_MARGIN = 32  # the columns before a row of a source, which keep the row aligned in memory
_CENTRE, _DISTANCE, _CLIP, _WEIGHT = range(4)  # the columns of a table of taps


def filter_shift(step_code: int) -> int:
    """Return the shift to the right after which a quantiser's step is from 32 to 64."""
    return max(step_code // CODES_PER_OCTAVE - 3, 0)


def _source_shape(height: int, width: int) -> tuple[int, int]:
    """Return the shape of a plane in 16 bits, with its borders and a row for sums."""
    return height + 2 * REACH + 1, width + -width % SHORT_LANES + 2 * _MARGIN


def filter_words(height: int, width: int) -> int:
    """Return how much scratch space `apply_filters` needs."""
    rows, stride = _source_shape(height, width)
    return rows * stride


def apply_filters(
    planes: Int32s, filters: Sequence[Filter], step_code: int, scratch: Int32s
) -> None:
    """Filter the planes in place. The other planes read the first as it was before."""
    if not any(any(each.weights) for each in filters):
        return
    shift, (rows, stride) = filter_shift(step_code), _source_shape(*planes.shape[1:])
    sources = scratch[: rows * stride].view(np.int16).reshape(2, rows, stride)
    first_span = _narrow(planes[0], shift, sources[0])
    for index, chosen in enumerate(filters):
        if any(chosen.weights):
            span = _narrow(planes[index], shift, sources[1]) if index else first_span
            table = _table_of(chosen, index > 0, (first_span, span), (rows, stride))
            _correct(sources.reshape(-1), stride, table, shift, planes[index])


def _table_of(
    chosen: Filter, is_chroma: bool, spans: tuple[int, int], shape: tuple[int, int]
) -> Int64s:
    """List the taps that have a weight. A clip that no difference can exceed is given as -1."""
    (rows, stride), table = shape, []
    taps = zip(taps_of(chosen, is_chroma).tolist(), chosen.weights, strict=True)
    for (down, across, clip, reads_luma), weight in taps:
        source = int(is_chroma and not reads_luma)
        centre = (source * rows + REACH) * stride + _MARGIN
        if weight:
            table.append(
                (centre, down * stride + across, clip if clip < spans[source] else -1, weight)
            )
    return np.array(table)


@kernel
def _narrow(plane: Int32s, shift: int, source: Int16s) -> int:
    """Copy the low 16 bits, which serve for differences, and repeat the edges in a border.

    Return the largest difference between any two of the shifted samples.
    """
    height, width = plane.shape
    least = most = plane[0, 0]
    for y in range(height + 2 * REACH):
        row, narrow = plane[clamp(y - REACH, 0, height - 1)], source[y]
        for x in range(width):
            narrow[at(_MARGIN + x)] = np.int16(narrow_shift(row[x], shift))
            least, most = min(least, row[x]), max(most, row[x])
        for x in range(REACH):
            narrow[_MARGIN - 1 - x] = narrow[_MARGIN]
            narrow[_MARGIN + width + x] = narrow[_MARGIN + width - 1]
    return (int(most) >> shift) - (int(least) >> shift)


@kernel
def _correct(sources: Int16s, stride: int, taps: Int64s, shift: int, plane: Int32s) -> None:
    sums = sources[len(sources) - stride :]
    for y in range(len(plane)):
        for x in range(0, plane.shape[1], SHORT_LANES):
            total = broadcast(np.int16((1 << WEIGHT_BITS) >> 1))
            for tap in range(len(taps)):
                feature = _feature(sources, y * stride + x, taps[tap])
                total = total + feature * broadcast(np.int16(taps[tap, _WEIGHT]))
            store(sums, x, total)
        for x in range(plane.shape[1]):
            plane[y, x] += i32(sums[x] >> WEIGHT_BITS) * i32(1 << shift)


@inlined
def _feature(sources: Int16s, place: int, tap: Int64s) -> Int16s:
    """Return the sum of the clipped differences to the samples on either side of a centre."""
    start = place + tap[_CENTRE]
    centre = load(sources, start)
    ahead = load(sources, start + tap[_DISTANCE]) - centre
    behind = load(sources, start - tap[_DISTANCE]) - centre
    if tap[_CLIP] < 0:
        return ahead + behind
    lows, highs = broadcast(np.int16(-tap[_CLIP])), broadcast(np.int16(tap[_CLIP]))
    return between(ahead, lows, highs) + between(behind, lows, highs)
