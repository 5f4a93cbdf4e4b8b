"""How a tuned code's means and maps are written, once its partition is known.

Means come first, so that the contrast round a range can tell whether it is likely to be flat.
"""

from typing import NamedTuple

import numpy as np

from ....core.arrays import Int64s
from ....core.integers import bit_length, clamp
from ....core.jit import helper, inlined, kernel
from ....core.samples import MIDDLE, SAMPLE_MAX
from ....entropy.range_coder import Coder, bits_so_far, code_uniform, is_reading, mark, new_marks
from ....entropy.symbols import (
    NUMBER_CONTEXTS,
    code_bit,
    code_signed,
    code_unary,
    new_contexts,
    primed_unary,
)
from .alphabet import (
    MAGNITUDE_SHARES,
    NEARNESS_CLASSES,
    RING_SHARES,
    RINGS,
    SCALE_STEP,
    SCALE_STEPS,
    SIGN_SHARES,
    SIZE_CLASSES,
    mean_step,
    nearness_of,
    ring_of,
    size_class_of,
)
from .model import (
    SCALE,
    SHIFT_X,
    SHIFT_Y,
    Code,
    box_at,
    centred_shift,
    patch_areas,
    range_areas,
    range_bounds,
)
from .tree import EARLIER, LATER, LENGTH

MOST_BYTES_PER_PATCH = 32  # far more than a stream ever averages


_CONTRAST_CLASSES = 8
_STEP, _PERIMETER, _CONTRAST = range(3)
_MEAN = 0
_FLAT = _MEAN + _CONTRAST_CLASSES * NUMBER_CONTEXTS
_RING = _FLAT + SIZE_CLASSES * _CONTRAST_CLASSES
_SIGN = _RING + len(RING_SHARES) * (RINGS - 1)
_MAGNITUDE = _SIGN + NEARNESS_CLASSES
_FIRST_CONTEXTS = np.concatenate([
    new_contexts(_RING),
    *map(primed_unary, (*RING_SHARES, *SIGN_SHARES, *MAGNITUDE_SHARES)),
])  # fmt: skip
_PARTS = ("means", "modes", "domains", "scales")


class _Layout(NamedTuple):
    """What the syntax needs to know of a partition."""

    contacts: Int64s  # between patches, sorted by the later of the two
    patch_areas: Int64s
    range_areas: Int64s
    bounds: Int64s  # the box round each range
    surroundings: Int64s  # [patch, _STEP | _PERIMETER | _CONTRAST], as the means make them known


def code_maps(coder: Coder, code: Code, contacts: Int64s, quantiser: int) -> dict[str, float]:
    """Write a code's means and maps, or read them into it. Return the bits of each part.

    Writing quantises the code's means in place, since each is sent relative to earlier ones.
    """
    partition, marks = code.partition, new_marks(len(_PARTS) + 1)
    surroundings = np.zeros((len(code.levels), 3), np.int64)
    areas = patch_areas(partition), range_areas(partition)
    layout = _Layout(contacts, *areas, range_bounds(partition), surroundings)
    _code_parts(coder, _FIRST_CONTEXTS.copy(), code, layout, quantiser, marks)
    return dict(zip(_PARTS, np.diff([bits_so_far(state) for state in marks]).tolist(), strict=True))


@kernel
def _code_parts(
    coder: Coder, contexts: Int64s, code: Code, layout: _Layout, quantiser: int, marks: Int64s
) -> None:
    mark(coder, marks, 0)
    _code_means(coder, contexts, code.levels, layout, quantiser)
    mark(coder, marks, 1)
    _code_modes(coder, contexts, code.maps, code.partition.first_patch, layout)
    mark(coder, marks, 2)
    _code_domains(coder, contexts, code.maps, layout)
    mark(coder, marks, 3)
    _code_scales(coder, contexts, code.maps, layout)
    mark(coder, marks, 4)


@inlined
def _contrast_class(differences: int, length: int, step: int) -> int:
    """Return the class of a contrast, given the sum of differences along a length of boundary."""
    if length == 0:
        return _CONTRAST_CLASSES - 1
    return min(bit_length(2 * differences // (length * step)), _CONTRAST_CLASSES - 1)


@helper
def _code_means(
    coder: Coder, contexts: Int64s, levels: Int64s, layout: _Layout, quantiser: int
) -> None:
    """Predict each mean from the earlier neighbours', in a context of how much those differ."""
    contacts, end = layout.contacts, 0
    for patch in range(len(levels)):
        start, length, total, differences = end, 0, 0, 0
        while end < len(contacts) and contacts[end, LATER] == patch:
            length += contacts[end, LENGTH]
            total += contacts[end, LENGTH] * levels[contacts[end, EARLIER]]
            end += 1
        predicted = total // length if length else MIDDLE
        for contact in range(start, end):
            difference = levels[contacts[contact, EARLIER]] - predicted
            differences += contacts[contact, LENGTH] * abs(difference)
        step = mean_step(quantiser, layout.patch_areas[patch])
        first = _MEAN + _contrast_class(differences, length, step) * NUMBER_CONTEXTS
        steps = code_signed(coder, contexts, first, steps_in(levels[patch] - predicted, step))
        levels[patch] = clamp(predicted + steps * step, -SAMPLE_MAX, 2 * SAMPLE_MAX)
        layout.surroundings[patch, _STEP] = step
    for contact in range(len(contacts)):
        earlier = contacts[contact, EARLIER]
        later = contacts[contact, LATER]
        length = contacts[contact, LENGTH]
        for patch in (earlier, later):
            layout.surroundings[patch, _PERIMETER] += length
            layout.surroundings[patch, _CONTRAST] += length * abs(levels[earlier] - levels[later])


@inlined
def steps_in(difference: int, step: int) -> int:
    """Return a difference in steps. It is rounded a little towards zero, which is cheaper."""
    steps = (5 * abs(difference) + 2 * step) // (5 * step)
    return steps if difference > 0 else -steps


@helper
def _code_modes(
    coder: Coder, contexts: Int64s, maps: Int64s, first_patch: Int64s, layout: _Layout
) -> None:
    for index in range(len(maps)):
        size_class = size_class_of(layout.range_areas[index])
        around = layout.surroundings[first_patch[index]]
        # Patches are grouped only to share a domain.
        has_domain = 1 if first_patch[index + 1] - first_patch[index] > 1 else 0
        if size_class and not has_domain:
            contrast = _contrast_class(around[_CONTRAST], around[_PERIMETER], around[_STEP])
            context = _FLAT + size_class * _CONTRAST_CLASSES + contrast
            has_domain = code_bit(coder, contexts, context, 1 if maps[index, SCALE] else 0)
        if has_domain and is_reading(coder):
            maps[index, SCALE] = SCALE_STEP  # This stands in until the scale itself is read.


@inlined
def _displacement(maps: Int64s, bounds: Int64s, index: int) -> tuple[int, int]:
    x, y = centred_shift(box_at(bounds, index))
    return maps[index, SHIFT_X] - x, maps[index, SHIFT_Y] - y


@helper
def _code_domains(coder: Coder, contexts: Int64s, maps: Int64s, layout: _Layout) -> None:
    for index in range(len(maps)):
        if maps[index, SCALE]:
            dx, dy = _displacement(maps, layout.bounds, index)
            first = _RING + (size_class_of(layout.range_areas[index]) - 1) * (RINGS - 1)
            ring = code_unary(coder, contexts, first, RINGS - 1, ring_of(dx, dy))
            dx, dy = _code_place(coder, ring, dx, dy)
            x, y = centred_shift(box_at(layout.bounds, index))
            maps[index, SHIFT_X], maps[index, SHIFT_Y] = x + dx, y + dy


@helper
def _code_place(coder: Coder, ring: int, dx: int, dy: int) -> tuple[int, int]:
    """Write or read a place in a ring, which is four equal arms at right angles."""
    if ring == 0:
        return 0, 0
    near, far = 1 << (ring - 1), (1 << ring) - 1
    arm = 0
    while arm < 3 and not (dx >= near and dy > -near):
        dx, dy, arm = dy, -dx, arm + 1
    arm = code_uniform(coder, 4, arm)
    dx = near + code_uniform(coder, near, dx - near)
    dy = far - code_uniform(coder, near + far, far - dy)
    for _ in range(arm):
        dx, dy = -dy, dx
    return dx, dy


@helper
def _code_scales(coder: Coder, contexts: Int64s, maps: Int64s, layout: _Layout) -> None:
    for index in range(len(maps)):
        scale = maps[index, SCALE]
        if scale:
            dx, dy = _displacement(maps, layout.bounds, index)
            nearness = nearness_of(ring_of(dx, dy))
            negative = code_bit(coder, contexts, _SIGN + nearness, 1 if scale < 0 else 0)
            first = _MAGNITUDE + nearness * (SCALE_STEPS - 1)
            steps = abs(scale) // SCALE_STEP
            steps = 1 + code_unary(coder, contexts, first, SCALE_STEPS - 1, steps - 1)
            maps[index, SCALE] = SCALE_STEP * (-steps if negative else steps)
