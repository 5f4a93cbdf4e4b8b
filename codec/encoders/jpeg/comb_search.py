"""Find the combs that an earlier compression left in a component's histograms."""

from functools import lru_cache

import numpy as np

from ...core.arrays import Float32s, Float64s, Int16s, Int64s
from ...core.integers import at, i64
from ...core.jit import helper, kernel
from ...formats.jpeg.combs import EARLIER_STEPS, TOOTH_FORMS, Combs, moved_bounds, no_combs
from ...formats.jpeg.contexts import Plane
from ...formats.jpeg.distribution import MEAN_BITS
from ...formats.jpeg.order import SLOTS

_MAGNITUDES = 64  # Larger ones are too rare to tell anything.
_MOST_BLOCKS = 1 << 16  # No more blocks than this are counted.
_LEAST_GAIN = 16.0  # This is in nats. A comb's fields cost 8, and chance gives a few.
_LONGEST_PERIOD = 24  # This is in steps of the present quantiser.


def combs_in(plane: Plane) -> Combs:
    """Return for each slot the comb that best explains why its histogram does not simply fall.

    The measure is the Poisson likelihood, by which a histogram that only falls gains nothing.
    """
    blocks, combs = plane.blocks.reshape(-1, SLOTS), no_combs()
    counts, falling = np.zeros((2, SLOTS, _MAGNITUDES + 1))
    _count(blocks, 1 + len(blocks) // _MOST_BLOCKS, counts, falling)
    counts, falling = counts[:, 1:-1], falling[:, 1:-1]
    most_gains = (counts * np.log((counts + 1e-9) / (falling + 1e-9))).sum(axis=1)
    for slot in np.flatnonzero(most_gains > _LEAST_GAIN):
        candidates, terms = _candidates(int(plane.steps[slot]))
        gains = terms @ np.concatenate([counts[slot], falling[slot]], dtype=np.float32)
        if gains.max() > _LEAST_GAIN:
            combs[slot] = candidates[gains.argmax()]
    return combs


@lru_cache(64)
def _candidates(step: int) -> tuple[Int64s, Float32s]:
    """Return the combs to try, and for each the factors of the counts in its gain."""
    earlier = np.arange(2, min(_LONGEST_PERIOD * step, EARLIER_STEPS))
    combs = np.stack(np.meshgrid(earlier, np.arange(len(TOOTH_FORMS))), axis=-1).reshape(-1, 2)
    bounds = moved_bounds(np.full(len(combs), step), combs[:, 0], combs[:, 1], _MAGNITUDES)
    widths = np.diff(bounds).clip(1) / (1 << MEAN_BITS)
    return combs, np.hstack([np.log(widths), 1 - widths], dtype=np.float32)


@kernel
def _count(blocks: Int16s, stride: int, counts: Float64s, falling: Float64s) -> None:
    for index in range(0, len(blocks), stride):
        for slot in range(SLOTS):
            counts[slot, at(min(abs(i64(blocks[index, slot])), _MAGNITUDES))] += 1
    for slot in range(SLOTS):
        _fit_falling(counts[slot, 1:-1], falling[slot, 1:-1])


@helper
def _fit_falling(counts: Float64s, falling: Float64s) -> None:
    """Find the nearest sequence that never rises: each run is the one with the highest mean."""
    start = 0
    while start < len(counts):
        total, highest, end = 0.0, -1.0, start
        for last in range(start, len(counts)):
            total += counts[last]
            if total >= highest * (last + 1 - start):
                highest, end = total / (last + 1 - start), last + 1
        for place in range(start, end):
            falling[place] = highest
        start = end
