"""What a range is expected to cost, in squared error, before its attractor is known."""

from typing import NamedTuple

import numpy as np

from ....core.integers import clamp, i64
from ....core.jit import inlined
from ....core.samples import SAMPLE_UNIT
from ....formats.shared.spatial.alphabet import (
    MEAN_QUANTISERS,
    SCALE_STEP,
    SCALE_STEPS,
    size_class_of,
)
from ....formats.shared.spatial.model import UNIT_SCALE, Box, Map, area_of, domain_box
from .prices import Prices, map_bits

# These were tuned on Kodak images.
_MEAN_STEP_PER_ROOT_SLOPE = 2.7
_MEAN_BITS = 1.4  # A mean takes more bits than this, but it also makes its neighbours' cheaper.
# The decoder's domains are not the original's, and a map passes their error on.
_DOMAIN_ERROR_PER_ROOT_SLOPE = 1.7
_FEEDBACK = 0.5  # It passes on this much more if the range lies inside its own domain.


class Rates(NamedTuple):
    prices: Prices
    slope: float
    mean_cost: float  # the cost of a mean's bits and of its rounding
    domain_error: float  # per pixel


def mean_quantiser_for(slope: float) -> int:
    return mean_quantiser_near(_MEAN_STEP_PER_ROOT_SLOPE * slope**0.5)


def rates_at(slope: float, prices: Prices) -> Rates:
    mean_cost = slope * (_MEAN_BITS + _MEAN_STEP_PER_ROOT_SLOPE**2 / 12)
    return Rates(prices, slope, mean_cost, _DOMAIN_ERROR_PER_ROOT_SLOPE * slope**0.5)


@inlined
def expected_cost(rates: Rates, mapping: Map, error: float, bounds: Box, area: int) -> float:
    """Return the cost of a range with a map and a collage error, apart from its means and shape."""
    cost = error + rates.slope * map_bits(rates.prices, mapping, bounds, size_class_of(area))
    if mapping.scale == 0:
        return cost
    read = domain_box(mapping, bounds)
    across = min(2 * read.right, bounds.right) - max(2 * read.left, bounds.left)
    down = min(2 * read.bottom, bounds.bottom) - max(2 * read.top, bounds.top)
    overlap = max(across, 0) * max(down, 0) / area_of(bounds)
    gain = (mapping.scale / UNIT_SCALE) ** 2
    return cost + rates.domain_error * area * gain * (1 + _FEEDBACK * overlap * gain)


def mean_quantiser_near(step: float) -> int:
    """Return the quantiser whose step for a single pixel is nearest this many grey levels."""
    return clamp(round(32 * np.log2(step * SAMPLE_UNIT / 4)), 0, MEAN_QUANTISERS - 1)


@inlined
def scales_beside(ideal: float) -> range:
    """Return the one or two scales next to an ideal one, out of UNIT_SCALE, and never zero."""
    below = i64(min(abs(ideal) * UNIT_SCALE / SCALE_STEP, SCALE_STEPS))
    step = SCALE_STEP if ideal > 0 else -SCALE_STEP
    return range(max(below, 1) * step, (min(below + 1, SCALE_STEPS) + 1) * step, step)
