"""Choose a post-filter's length, and fit its weights."""

from collections.abc import Sequence

import numpy as np

from ..core.arrays import Bools, Float64s, Int16s, Int64s
from ..core.integers import clamp
from ..core.jit import kernel
from ..formats.shared.postfilter.filtering import (
    CHROMA_TAPS,
    LUMA_TAPS,
    WEIGHT_BITS,
    Filter,
    feature_row,
    filtered,
    sources_and_taps,
)

# A weight costs a byte, and earns it back only in a payload of about this size.
_PAYLOAD_BYTES_PER_LUMA_TAP, _PAYLOAD_BYTES_PER_CHROMA_TAP = 50, 250
_FITTED_SAMPLES, _SAMPLES_AT_ONCE = 60_000, 2048


def blank_filters(slope: float, payload_size: int, channels: int) -> list[Filter]:
    """Return filters of zeros, with as many taps as a payload of this size can afford."""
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


def _blank_filter(slope: float, payload_size: int, is_chroma: bool) -> Filter:
    per_tap = _PAYLOAD_BYTES_PER_CHROMA_TAP if is_chroma else _PAYLOAD_BYTES_PER_LUMA_TAP
    count = min(payload_size // per_tap, len(CHROMA_TAPS if is_chroma else LUMA_TAPS))
    return Filter(clamp(round(4 * slope**0.5), 1, 255), (0,) * count)


def fitted(
    blank: Filter, plane: Int16s, luma: Int16s | None, original: Int16s, inside: Bools | None = None
) -> Filter:
    """Fit the weights that bring a decoded plane nearest to the original, where it is `inside`."""
    if not blank.weights:
        return blank
    sources, taps = sources_and_taps(plane, luma, blank, 1)
    # An odd stride meets every row of a block equally often.
    rows = np.arange(0, len(plane), (plane.size // _FITTED_SAMPLES) | 1)
    residuals = original[rows] - plane[rows]
    products = np.zeros((len(taps) + 1, len(taps) + 1))
    at_once = -(-_SAMPLES_AT_ONCE // plane.shape[1])
    for first in range(0, len(rows), at_once):
        some_rows = rows[first : first + at_once]
        features = np.empty((len(taps) + 1, len(some_rows), plane.shape[1]), np.int16)
        _list_features(sources, taps, some_rows, features)
        features[-1] = residuals[first : first + at_once]
        if inside is not None:
            features *= inside[some_rows]
        # Sums of these are exact in float64.
        flat = features.reshape(len(features), -1).astype(np.float64)
        products += flat @ flat.T
    return blank._replace(weights=_rounded_solution(products))


def _rounded_solution(products: Float64s) -> tuple[int, ...]:
    """Round one weight at a time, and let the rest make up for it."""
    count = len(products) - 1
    normal = products[:-1, :-1] + np.eye(count) * (1e-5 * np.trace(products) / count + 1)
    upper = np.linalg.cholesky(normal).T
    aims = np.linalg.solve(upper.T, products[:-1, -1] * (1 << WEIGHT_BITS))
    weights = np.zeros(count)
    for tap in reversed(range(count)):
        weights[tap] = clamp(round((aims[tap] - upper[tap] @ weights) / upper[tap, tap]), -128, 127)
    helps = ((upper @ weights - aims) ** 2).sum() < (aims**2).sum()
    return tuple(map(int, weights)) if helps else (0,) * count


@kernel
def _list_features(sources: Int16s, taps: Int64s, rows: Int64s, features: Int16s) -> None:
    for place in range(len(rows)):
        for tap in range(len(taps)):
            feature_row(sources, taps[tap], rows[place], features[tap, place])
