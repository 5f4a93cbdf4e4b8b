"""A least-squares filter that the encoder fits to each decoded plane and sends in the file.

It adds to each sample a weighted sum of features. A feature is the sum of the sample's
differences from two opposite neighbours, each clipped first so that edges can be left alone.
A chroma plane also has features of the luma plane, whose edges are sharper.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..control.spec import Option
from .arrays import Bools, Float64s, Int16s, Int32s, Int64s
from .fields import FieldReader
from .integers import at, clamp, i32
from .jit import helper, kernel
from .samples import BRIGHTEST, LEVEL

FILTER = Option("filter", ("on", "off"), "fit a post-filter and send it in the file", "on")

_WEIGHT_BITS = 7
_UNCLIPPED = 10**4
# (down, across, clip in quarters of the filter's unit, reads luma), the most useful first. They
# were picked greedily on Kodak images.
_LUMA_TAPS = np.array([
    (1, 1, 4, 0), (1, -1, 4, 0), (0, 1, _UNCLIPPED, 0), (1, 0, _UNCLIPPED, 0),
    (0, 2, _UNCLIPPED, 0), (2, 0, _UNCLIPPED, 0), (2, 2, 1, 0), (2, -2, 1, 0),
    (0, 2, 4, 0), (2, 0, 4, 0), (1, 1, _UNCLIPPED, 0), (1, -1, _UNCLIPPED, 0),
    (0, 1, 12, 0), (1, 0, 12, 0), (0, 3, _UNCLIPPED, 0), (3, 0, _UNCLIPPED, 0),
    (2, 2, 12, 0), (2, -2, 12, 0), (0, 6, 1, 0), (6, 0, 1, 0),
    (1, 2, _UNCLIPPED, 0), (2, 1, _UNCLIPPED, 0), (1, -2, _UNCLIPPED, 0), (2, -1, _UNCLIPPED, 0),
])  # fmt: skip
_CHROMA_TAPS = np.array([
    (2, 2, 4, 0), (2, -2, 4, 0), (0, 2, 12, 1), (2, 0, 12, 1),
    (0, 6, 1, 0), (6, 0, 1, 0), (0, 1, _UNCLIPPED, 0), (1, 0, _UNCLIPPED, 0),
    (4, 4, _UNCLIPPED, 1), (4, -4, _UNCLIPPED, 1), (0, 3, _UNCLIPPED, 0), (3, 0, _UNCLIPPED, 0),
])  # fmt: skip
REACH = 6
# A weight costs a byte, and earns it back only in a payload of about this size.
_PAYLOAD_BYTES_PER_LUMA_TAP, _PAYLOAD_BYTES_PER_CHROMA_TAP = 50, 250
_FITTED_SAMPLES, _SAMPLES_AT_ONCE = 60_000, 2048


class Filter(NamedTuple):
    unit: int  # of clipping, in quarters of a grey level
    weights: tuple[int, ...]  # of the first few taps, out of 2**_WEIGHT_BITS


_NO_FILTER = Filter(0, ())


def filters_to_bytes(filters: Sequence[Filter]) -> bytes:
    return b"".join(
        bytes([len(weights), unit, *(weight & 255 for weight in weights)] if weights else [0])
        for unit, weights in filters
    )


def read_filters(fields: FieldReader, channels: int) -> list[Filter]:
    return [_read_filter(fields, plane > 0) for plane in range(channels)]


def filter_bits(filters: Sequence[Filter]) -> dict[str, float]:
    taps = sum(len(each.weights) for each in filters)
    return {"filter": 8 * taps} if taps else {}


def blank_filters(slope: float, payload_size: int, channels: int) -> list[Filter]:
    """Filters that do nothing yet, as long as a payload of this size can afford."""
    return [_blank_filter(slope, payload_size, plane > 0) for plane in range(channels)]


def fitted_filters(
    blanks: Sequence[Filter],
    planes: Sequence[Int16s],
    originals: Sequence[Int16s],
    inside: Bools | None = None,
) -> list[Filter]:
    first = fitted(blanks[0], planes[0], None, originals[0], inside)
    luma = filtered(planes[0], None, first) if len(planes) > 1 else None
    chromas = zip(blanks[1:], planes[1:], originals[1:], strict=True)
    return [
        first,
        *(fitted(blank, plane, luma, original, inside) for blank, plane, original in chromas),
    ]


def filtered_planes(
    planes: Sequence[Int16s], filters: Sequence[Filter], zoom: int = 1
) -> list[Int16s]:
    luma = filtered(planes[0], None, filters[0], zoom)
    chromas = zip(planes[1:], filters[1:], strict=True)
    return [luma, *(filtered(plane, luma, chosen, zoom) for plane, chosen in chromas)]


def _read_filter(fields: FieldReader, is_chroma: bool) -> Filter:
    count = fields.byte("filter length", high=len(_CHROMA_TAPS if is_chroma else _LUMA_TAPS))
    if count == 0:
        return _NO_FILTER
    unit = fields.byte("filter unit")
    return Filter(unit, tuple(np.frombuffer(fields.take(count, "filter"), np.int8).tolist()))


def _blank_filter(slope: float, payload_size: int, is_chroma: bool) -> Filter:
    per_tap = _PAYLOAD_BYTES_PER_CHROMA_TAP if is_chroma else _PAYLOAD_BYTES_PER_LUMA_TAP
    count = min(payload_size // per_tap, len(_CHROMA_TAPS if is_chroma else _LUMA_TAPS))
    return Filter(clamp(round(4 * slope**0.5), 1, 255), (0,) * count)


def filtered(plane: Int16s, luma: Int16s | None, chosen: Filter, zoom: int = 1) -> Int16s:
    """`luma` is the filtered luma plane if `plane` is chroma."""
    if not any(chosen.weights):
        return plane
    sources, taps = _sources_and_taps(plane, luma, chosen, zoom)
    result = np.empty(plane.shape, np.int16)
    feature, sums = np.empty(plane.shape[1], np.int16), np.empty(plane.shape[1], np.int32)
    _filter_rows(sources, taps, np.array(chosen.weights), feature, sums, result)
    return _softened(result, zoom) if zoom > 1 else result


def fitted(
    blank: Filter, plane: Int16s, luma: Int16s | None, original: Int16s, inside: Bools | None = None
) -> Filter:
    """The weights that bring a decoded plane nearest to the original, where it is `inside`."""
    if not blank.weights:
        return blank
    sources, taps = _sources_and_taps(plane, luma, blank, 1)
    # An odd stride meets every row of a block equally often.
    rows = np.arange(0, len(plane), plane.size // _FITTED_SAMPLES | 1)
    residuals, products = original[rows] - plane[rows], np.zeros((len(taps) + 1, len(taps) + 1))
    at_once = -(-_SAMPLES_AT_ONCE // plane.shape[1])
    for first in range(0, len(rows), at_once):
        some_rows = rows[first : first + at_once]
        features = np.empty((len(taps) + 1, len(some_rows), plane.shape[1]), np.int16)
        _list_features(sources, taps, some_rows, features)
        features[-1] = residuals[first : first + at_once]
        if inside is not None:
            features *= inside[some_rows]
        flat = features.reshape(len(features), -1).astype(np.float64)  # whose sums are exact
        products += flat @ flat.T
    return blank._replace(weights=_rounded_solution(products))


def _softened(plane: Int16s, zoom: int) -> Int16s:
    """Taps that are `zoom` apart turn an edge into stairs. A box that wide makes them a ramp."""
    values = plane.astype(np.int32)
    for _ in range(2):
        rows = np.pad(values, ((zoom // 2, zoom // 2), (0, 0)), mode="edge")
        pairs = rows[:-1] + rows[1:]
        sums = np.lib.stride_tricks.sliding_window_view(pairs, zoom, axis=0).sum(axis=-1)
        values = ((sums + zoom) // (2 * zoom)).T
    return np.ascontiguousarray(values, np.int16)


def _rounded_solution(products: Float64s) -> tuple[int, ...]:
    """Round one weight at a time, and let the rest make up for it."""
    count = len(products) - 1
    normal = products[:-1, :-1] + np.eye(count) * (1e-5 * np.trace(products) / count + 1)
    upper = np.linalg.cholesky(normal).T
    aims = np.linalg.solve(upper.T, products[:-1, -1] * (1 << _WEIGHT_BITS))
    weights = np.zeros(count)
    for tap in reversed(range(count)):
        weights[tap] = clamp(round((aims[tap] - upper[tap] @ weights) / upper[tap, tap]), -128, 127)
    helps = ((upper @ weights - aims) ** 2).sum() < (aims**2).sum()
    return tuple(int(weight * helps) for weight in weights)


def _sources_and_taps(
    plane: Int16s, luma: Int16s | None, chosen: Filter, zoom: int
) -> tuple[Int16s, Int64s]:
    planes = np.stack([plane] if luma is None else [plane, luma])
    taps = (_LUMA_TAPS if luma is None else _CHROMA_TAPS)[: len(chosen.weights)].copy()
    taps[:, :2] *= zoom
    taps[:, 2] = np.minimum(taps[:, 2] * chosen.unit * LEVEL // 16, BRIGHTEST)
    border = (REACH * zoom, REACH * zoom)
    return np.pad(planes, ((0, 0), border, border), mode="edge"), taps


@helper
def _feature_row(sources: Int16s, tap: Int64s, row: int, feature: Int16s) -> None:
    border = (sources.shape[2] - len(feature)) // 2
    down, across, clip, source = tap[0], tap[1], np.int16(tap[2]), sources[tap[3]]
    centre = source[border + row, border:]
    ahead, behind = (
        source[border + row + down, border + across :],
        source[border + row - down, border - across :],
    )
    for x in range(len(feature)):
        one, other = np.int16(ahead[x] - centre[x]), np.int16(behind[x] - centre[x])
        feature[x] = min(max(one, np.int16(-clip)), clip) + min(max(other, np.int16(-clip)), clip)


@kernel
def _list_features(sources: Int16s, taps: Int64s, rows: Int64s, features: Int16s) -> None:
    for place in range(len(rows)):
        for tap in range(len(taps)):
            _feature_row(sources, taps[tap], rows[place], features[tap, place])


@kernel
def _filter_rows(
    sources: Int16s, taps: Int64s, weights: Int64s, feature: Int16s, sums: Int32s, result: Int16s
) -> None:
    height, width = result.shape
    border = (sources.shape[2] - width) // 2
    for row in range(height):
        for x in range(width):
            sums[x] = (i32(sources[0, border + row, at(border + x)]) << _WEIGHT_BITS) + (
                1 << _WEIGHT_BITS >> 1
            )
        for tap in range(len(taps)):
            _feature_row(sources, taps[tap], row, feature)
            weight = i32(np.int16(weights[tap]))
            for x in range(width):
                sums[x] += weight * i32(feature[x])
        for x in range(width):
            result[row, x] = clamp(i32(sums[x] >> _WEIGHT_BITS), i32(0), i32(BRIGHTEST))
