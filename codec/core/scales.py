"""The scales of the transform coders: evenly spaced, with as many on either side of zero."""

from typing import NamedTuple

import numpy as np

from ..control.spec import Option, Span, Spec
from .arithmetic import Coder, code_field
from .arrays import Array, Int64s
from .symbols import code_run

SCALE_BITS = 8
_MOST_INDEX_BITS, _LARGEST_SCALE = 8, 4.0


class Scales(NamedTuple):
    step: int = 1  # out of 2**SCALE_BITS
    most: int = 0  # steps on either side of zero: a power of two, or none if no range has a domain


def scales_of(spec: Spec) -> Scales:
    most = 1 << spec.integer("scale_bits") - 1
    return Scales(max(round(spec.number("max_scale") * (1 << SCALE_BITS) / most), 1), most)


def code_scale_quantiser(coder: Coder, scales: Scales) -> Scales:
    step = 1 + code_field(coder, int(_LARGEST_SCALE) << SCALE_BITS, scales.step - 1)
    bits = code_field(coder, _MOST_INDEX_BITS + 1, scales.most.bit_length())
    return Scales(step, 1 << bits >> 1)


def code_scales(coder: Coder, most: int, steps: Array) -> Int64s:
    if not most:
        return np.zeros(len(steps), np.int64)
    return code_run(coder, steps, is_signed=True).clip(-most, most)


def scale_options(tuned_bits: int | None, paper_bits: int) -> tuple[Option, Option]:
    bits, bounds = Span(1, _MOST_INDEX_BITS), Span(0.125, _LARGEST_SCALE)
    return (
        Option("scale_bits", bits, "bits of a scale", tuned_bits, paper_bits),
        Option("max_scale", bounds, "the bound on a scale's magnitude", tuned_bits and 1.0, 1.0),
    )
