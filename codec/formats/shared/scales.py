"""The scales of the transform coders: evenly spaced, with as many on either side of zero."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, Int64s
from ...entropy.range_coder import Coder, code_field
from ...entropy.symbols import code_run

SCALE_BITS = 8
MOST_INDEX_BITS, LARGEST_SCALE = 8, 4.0


class Scales(NamedTuple):
    step: int = 1  # out of 2**SCALE_BITS
    most: int = 0  # steps on either side of zero: a power of two, or 0 if no range has a domain


def code_scale_quantiser(coder: Coder, scales: Scales) -> Scales:
    step = 1 + code_field(coder, int(LARGEST_SCALE) << SCALE_BITS, scales.step - 1)
    bits = code_field(coder, MOST_INDEX_BITS + 1, scales.most.bit_length())
    return Scales(step, (1 << bits) >> 1)


def code_scales(coder: Coder, most: int, steps: Array) -> Int64s:
    if not most:
        return np.zeros(len(steps), np.int64)
    return code_run(coder, steps, is_signed=True).clip(-most, most)
