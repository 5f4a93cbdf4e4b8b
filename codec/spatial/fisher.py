"""Fisher's quantisation of a map's scale and offset, which two of the papers use."""

from typing import NamedTuple

import numpy as np

from ..control.spec import Option, Span, Spec
from ..core.arithmetic import Coder, code_field
from ..core.arrays import Int64s
from ..core.integers import clamp, i64, rounded_ratio, rounded_shift
from ..core.jit import helper, inlined, kernel
from ..core.samples import BRIGHTEST, LEVEL
from .model import SCALE_BITS, UNIT_SCALE

_MOST_BITS = 8


def quantiser_options(scale_bits: int, offset_bits: int) -> tuple[Option, ...]:
    return (
        Option("scale_bits", Span(1, _MOST_BITS), "bits of a scale", paper=scale_bits),
        Option("offset_bits", Span(1, _MOST_BITS), "bits of an offset", paper=offset_bits),
        Option("max_scale", Span(0.125, 1.0), "the bound on a scale's magnitude", paper=0.99),
    )


class Quantiser(NamedTuple):
    """Scales are evenly spaced about zero. Offsets span whatever the scale can need."""

    scale_bits: int = 1
    offset_bits: int = 1
    scale_step: int = 1  # out of UNIT_SCALE


class Moments(NamedTuple):
    """Sums over a range's samples r and a domain's points d."""

    area: int
    r: float
    rr: float
    d: float
    dd: float
    rd: float


def quantiser_of(spec: Spec) -> Quantiser:
    scale_bits = spec.integer("scale_bits")
    step = int(spec.number("max_scale") * UNIT_SCALE) >> (scale_bits - 1)
    return Quantiser(scale_bits, spec.integer("offset_bits"), step)


def code_quantiser(coder: Coder, quantiser: Quantiser) -> Quantiser:
    scale_bits = 1 + code_field(coder, _MOST_BITS, quantiser.scale_bits - 1)
    offset_bits = 1 + code_field(coder, _MOST_BITS, quantiser.offset_bits - 1)
    step = 1 + code_field(coder, UNIT_SCALE >> (scale_bits - 1), quantiser.scale_step - 1)
    return Quantiser(scale_bits, offset_bits, step)


def to_indices(quantiser: Quantiser, scales: Int64s, offsets: Int64s) -> Int64s:
    """The (scale, offset) indices of values that are already quantised."""
    steps = scales // quantiser.scale_step
    indices = np.stack([steps + (1 << quantiser.scale_bits >> 1), offsets], 1)
    _index_offsets(quantiser, np.ascontiguousarray(scales), indices)
    return indices


def from_indices(quantiser: Quantiser, indices: Int64s) -> tuple[Int64s, Int64s]:
    scales = (indices[:, 0] - (1 << quantiser.scale_bits >> 1)) * quantiser.scale_step
    offsets = indices[:, 1].copy()
    _restore_offsets(quantiser, scales, offsets)
    return scales, offsets


@inlined
def largest_scale(quantiser: Quantiser) -> float:
    return (quantiser.scale_step << quantiser.scale_bits >> 1) / UNIT_SCALE


@helper
def fit(quantiser: Quantiser, sums: Moments) -> tuple[int, int, float]:
    """The quantised least-squares scale and offset, and their squared error in grey levels."""
    count, r, rr = sums.area, float(sums.r), sums.rr
    d, dd, rd = sums.d / 4, sums.dd / 16, sums.rd / 4
    variance, half = count * dd - d * d, 1 << quantiser.scale_bits >> 1
    exact = (count * rd - r * d) / variance if variance > 0 else 0.0
    steps = np.floor(min(max(exact, -2.0), 2.0) * UNIT_SCALE / quantiser.scale_step + 0.5)
    scale = clamp(i64(steps), -half, half - 1) * quantiser.scale_step
    factor = scale / UNIT_SCALE
    index = _offset_index(quantiser, scale, (r - factor * d) / count)
    offset = _offset_value(quantiser, scale, index)
    error = rr + factor * (factor * dd - 2 * rd + 2 * offset * d)
    error += offset * (offset * count - 2 * r)
    return scale, offset, error / LEVEL**2


@inlined
def _offset_span(scale: int) -> tuple[int, int]:
    """The lowest offset that a scale can need, and how far the highest is above it."""
    reach = rounded_shift(abs(scale) * BRIGHTEST, SCALE_BITS)
    return (-reach if scale > 0 else 0), BRIGHTEST + reach


@inlined
def _offset_index(quantiser: Quantiser, scale: int, offset: float) -> int:
    (lowest, span), last = _offset_span(scale), (1 << quantiser.offset_bits) - 1
    return clamp(i64(np.floor((offset - lowest) * last / span + 0.5)), 0, last)


@inlined
def _offset_value(quantiser: Quantiser, scale: int, index: int) -> int:
    lowest, span = _offset_span(scale)
    return lowest + rounded_ratio(index * span, (1 << quantiser.offset_bits) - 1)


@kernel
def _index_offsets(quantiser: Quantiser, scales: Int64s, indices: Int64s) -> None:
    for row in range(len(scales)):
        indices[row, 1] = _offset_index(quantiser, scales[row], float(indices[row, 1]))


@kernel
def _restore_offsets(quantiser: Quantiser, scales: Int64s, offsets: Int64s) -> None:
    for row in range(len(scales)):
        offsets[row] = _offset_value(quantiser, scales[row], offsets[row])
