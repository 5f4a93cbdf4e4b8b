"""The best scale and offset under Fisher's quantiser."""

from typing import NamedTuple

import numpy as np

from ...core.integers import clamp, i64
from ...core.jit import helper, inlined
from ...core.samples import SAMPLE_UNIT
from ...formats.shared.spatial.fisher import MOST_BITS, Quantiser, offset_index, offset_value
from ...formats.shared.spatial.model import UNIT_SCALE
from ..spec import Option, Span, Spec


def quantiser_options(scale_bits: int, offset_bits: int) -> tuple[Option, ...]:
    return (
        Option("scale_bits", Span(1, MOST_BITS), "bits of a scale", paper=scale_bits),
        Option("offset_bits", Span(1, MOST_BITS), "bits of an offset", paper=offset_bits),
        Option("max_scale", Span(0.125, 1.0), "the bound on a scale's magnitude", paper=0.99),
    )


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


@inlined
def largest_scale(quantiser: Quantiser) -> float:
    return ((quantiser.scale_step << quantiser.scale_bits) >> 1) / UNIT_SCALE


@helper
def fit(quantiser: Quantiser, sums: Moments) -> tuple[int, int, float]:
    """Return the quantised least-squares scale and offset, and the error in squared grey levels."""
    count, r, rr = sums.area, float(sums.r), sums.rr
    d, dd, rd = sums.d / 4, sums.dd / 16, sums.rd / 4
    variance, half = count * dd - d * d, (1 << quantiser.scale_bits) >> 1
    exact = (count * rd - r * d) / variance if variance > 0 else 0.0
    steps = np.floor(min(max(exact, -2.0), 2.0) * UNIT_SCALE / quantiser.scale_step + 0.5)
    scale = clamp(i64(steps), -half, half - 1) * quantiser.scale_step
    factor = scale / UNIT_SCALE
    index = offset_index(quantiser, scale, (r - factor * d) / count)
    offset = offset_value(quantiser, scale, index)
    error = rr + factor * (factor * dd - 2 * rd + 2 * offset * d)
    error += offset * (offset * count - 2 * r)
    return scale, offset, error / SAMPLE_UNIT**2
