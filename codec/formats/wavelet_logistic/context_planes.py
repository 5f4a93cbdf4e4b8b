"""What is known round each coefficient of a band, laid out so that any of it is one offset away.

Context planes are layers of the band's size, each with a border of zeros. The first is the
band itself, as far as it has been coded. The rest are its guides, which were known before.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Int16s, Int32s
from ...core.integers import at, clamp, i32, i64, rounded_shift
from ...core.jit import inlined, kernel
from ..shared.wavelet.pyramid import ACROSS, DOWN
from .header import STEP_BITS

UNIT = 16  # context value for one step of the quantiser
LARGEST = 2047
_BORDER = 6
OWN, PARENT, SIBLING, OTHER_SIBLING, FIRST_PLANE, SECOND_PLANE, PREDICTION, LOW_BAND = range(8)
LAYERS = 8


class Guides(NamedTuple):
    """The other bands that guide a band, in context units and in the order of its layers.

    None stands for a band of zeros.
    """

    parent: Int16s | None
    sibling: Int16s | None
    other_sibling: Int16s | None
    first_plane: Int16s | None
    second_plane: Int16s | None
    prediction: Int16s | None
    low_band: Int16s


class ContextPlanes(NamedTuple):
    values: Int16s  # flat
    origin: int
    stride: int
    layer_size: int


def context_planes_for(guides: Guides, transposes: bool) -> tuple[ContextPlanes, Int16s]:
    """Lay out a band's contexts. Return them, and a view of the band's own layer."""
    height, width = guides.low_band.shape[:: -1 if transposes else 1]
    layers = np.zeros((LAYERS, height + _BORDER, width + 2 * _BORDER), np.int16)
    inner = layers[:, _BORDER:, _BORDER:-_BORDER]
    own, *others = inner.swapaxes(1, 2) if transposes else inner
    for layer, guide in zip(others, guides, strict=True):
        if guide is not None:
            layer[:] = guide
    stride = layers.shape[2]
    return ContextPlanes(layers.reshape(-1), _BORDER * (stride + 1), stride, layers[0].size), own


@inlined
def value_at(context: ContextPlanes, place: int, layer: int, down: int, across: int) -> int:
    return i64(
        context.values[at(place + layer * context.layer_size + down * context.stride + across)]
    )


def curvature(low: Int32s, band: int) -> Int32s:
    """Return how the low band bends between its samples, in the band's direction or in both."""
    for bend in {ACROSS: [_bend_across], DOWN: [_bend_down]}.get(band, [_bend_down, _bend_across]):
        low, source = np.empty_like(low), low
        bend(source, low)
    return low


@kernel
def _bend_down(low: Int32s, bends: Int32s) -> None:
    last = len(low) - 1
    for y in range(len(low)):
        a, b, c, d = low[max(y - 1, 0)], low[y], low[min(y + 1, last)], low[min(y + 2, last)]
        for x in range(low.shape[1]):
            bends[y, x] = (b[x] + c[x] - a[x] - d[x]) >> 2


@kernel
def _bend_across(low: Int32s, bends: Int32s) -> None:
    last = low.shape[1] - 1
    for y in range(len(low)):
        for x in range(last + 1):
            outer = low[y, at(max(x - 1, 0))] + low[y, at(min(x + 2, last))]
            bends[y, x] = (low[y, x] + low[y, at(min(x + 1, last))] - outer) >> 2


def in_context_units(coefficients: Int32s, step: int) -> Int16s:
    values = np.empty(coefficients.shape, np.int16)
    _scale(coefficients.reshape(-1), (UNIT << (STEP_BITS + 24)) // step, values.reshape(-1))
    return values


@kernel
def _scale(coefficients: Int32s, factor: int, values: Int16s) -> None:
    for index in range(len(values)):
        scaled = i32(rounded_shift(i64(coefficients[index]) * i64(i32(factor)), 24))
        values[index] = clamp(scaled, i32(-LARGEST), i32(LARGEST))
