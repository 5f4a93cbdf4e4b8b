"""Fisher's quantisation of a map's scale and offset, which two of the papers use."""

from typing import NamedTuple

import numpy as np

from ....core.arrays import Int64s
from ....core.integers import clamp, i64, rounded_ratio, rounded_shift
from ....core.jit import inlined, kernel
from ....core.samples import SAMPLE_MAX
from ....entropy.range_coder import Coder, code_field
from .model import SCALE_BITS, UNIT_SCALE

MOST_BITS = 8


class Quantiser(NamedTuple):
    """A quantiser whose scales are evenly spaced about zero, and whose offsets suit the scale."""

    scale_bits: int = 1
    offset_bits: int = 1
    scale_step: int = 1  # out of UNIT_SCALE


def code_quantiser(coder: Coder, quantiser: Quantiser) -> Quantiser:
    scale_bits = 1 + code_field(coder, MOST_BITS, quantiser.scale_bits - 1)
    offset_bits = 1 + code_field(coder, MOST_BITS, quantiser.offset_bits - 1)
    step = 1 + code_field(coder, UNIT_SCALE >> (scale_bits - 1), quantiser.scale_step - 1)
    return Quantiser(scale_bits, offset_bits, step)


def to_indices(quantiser: Quantiser, scales: Int64s, offsets: Int64s) -> Int64s:
    """Return the (scale, offset) indices of values that are already quantised."""
    steps = scales // quantiser.scale_step
    indices = np.stack([steps + ((1 << quantiser.scale_bits) >> 1), offsets], 1)
    _index_offsets(quantiser, np.ascontiguousarray(scales), indices)
    return indices


def from_indices(quantiser: Quantiser, indices: Int64s) -> tuple[Int64s, Int64s]:
    scales = (indices[:, 0] - ((1 << quantiser.scale_bits) >> 1)) * quantiser.scale_step
    offsets = indices[:, 1].copy()
    _restore_offsets(quantiser, scales, offsets)
    return scales, offsets


@inlined
def _offset_span(scale: int) -> tuple[int, int]:
    """Return the lowest offset that a scale can need, and how far the highest is above it."""
    reach = rounded_shift(abs(scale) * SAMPLE_MAX, SCALE_BITS)
    return (-reach if scale > 0 else 0), SAMPLE_MAX + reach


@inlined
def offset_index(quantiser: Quantiser, scale: int, offset: float) -> int:
    (lowest, span), last = _offset_span(scale), (1 << quantiser.offset_bits) - 1
    return clamp(i64(np.floor((offset - lowest) * last / span + 0.5)), 0, last)


@inlined
def offset_value(quantiser: Quantiser, scale: int, index: int) -> int:
    lowest, span = _offset_span(scale)
    return lowest + rounded_ratio(index * span, (1 << quantiser.offset_bits) - 1)


@kernel
def _index_offsets(quantiser: Quantiser, scales: Int64s, indices: Int64s) -> None:
    for row in range(len(scales)):
        indices[row, 1] = offset_index(quantiser, scales[row], float(indices[row, 1]))


@kernel
def _restore_offsets(quantiser: Quantiser, scales: Int64s, offsets: Int64s) -> None:
    for row in range(len(scales)):
        offsets[row] = offset_value(quantiser, scales[row], offsets[row])
