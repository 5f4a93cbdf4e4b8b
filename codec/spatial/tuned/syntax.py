"""How a tuned code's means and maps are written, once its partition is known.

Means come first, so that the contrast round a range can tell whether it is likely to be flat.
A domain's address is its distance from the domain centred on the range: a ring, then a place
in that ring. Near domains are both the likeliest and the cheapest. No isometry is used:
for the same bits, more positions serve as well.
"""

from typing import NamedTuple

import numpy as np

from ...core.arithmetic import Coder, bits_so_far, code_uniform, is_reading, mark, new_marks
from ...core.arrays import Int64s
from ...core.integers import bit_length, clamp, square_root
from ...core.jit import helper, inlined, kernel
from ...core.samples import BRIGHTEST, LEVEL, MIDDLE
from ...core.symbols import (
    NUMBER_CONTEXTS,
    code_bit,
    code_signed,
    code_unary,
    new_contexts,
    primed_unary,
)
from ..model import (
    SCALE,
    SHIFT_X,
    SHIFT_Y,
    UNIT_SCALE,
    Code,
    Rules,
    box_at,
    centred_shift,
    patch_areas,
    range_areas,
    range_bounds,
)
from ..tree import EARLIER, LATER, LENGTH

RULES = Rules(levels_are_means=True, wraps=False, blur=1)
SCALE_STEP = UNIT_SCALE // 4
SCALE_STEPS = 8  # on either side of zero. Scales above 1 are stable, since means are given.
RINGS = 11  # ring r holds the distances that take r bits
SIZE_CLASSES = 6
NEARNESS_CLASSES = 3
MEAN_QUANTISERS = 512  # 32 to an octave
MOST_BYTES_PER_PATCH = 32  # far more than a stream ever averages

# How often each choice is made on Kodak images. Contexts and prices both start from these.
RING_SHARES = (  # by size class
    (8, 10, 7, 12, 21, 31, 11, 2, 1, 1, 1),
    (8, 10, 7, 12, 21, 31, 11, 2, 1, 1, 1),
    (10, 25, 11, 10, 15, 21, 8, 2, 1, 1, 1),
    (8, 11, 22, 8, 9, 14, 20, 7, 1, 1, 1),
    (5, 6, 9, 11, 11, 10, 19, 22, 7, 1, 1),
    (5, 6, 9, 11, 11, 10, 19, 22, 7, 1, 1),
)
SIGN_SHARES = ((98, 2), (79, 21), (64, 36))  # by nearness
MAGNITUDE_SHARES = (  # by nearness
    (2, 20, 20, 27, 15, 8, 5, 4),
    (2, 13, 17, 24, 16, 10, 7, 10),
    (2, 8, 15, 18, 16, 14, 10, 17),
)

_CONTRAST_CLASSES = 8
_STEP, _PERIMETER, _CONTRAST = range(3)
_MEAN = 0
_FLAT = _MEAN + _CONTRAST_CLASSES * NUMBER_CONTEXTS
_RING = _FLAT + SIZE_CLASSES * _CONTRAST_CLASSES
_SIGN = _RING + SIZE_CLASSES * (RINGS - 1)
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
    bounds: Int64s  # of each range
    surroundings: Int64s  # [patch, _STEP | _PERIMETER | _CONTRAST], as the means make them known


def mean_quantiser_near(step: float) -> int:
    """The quantiser whose step for a single pixel is nearest this many grey levels."""
    return clamp(round(32 * np.log2(step * LEVEL / 4)), 0, MEAN_QUANTISERS - 1)


@inlined
def _mean_step(quantiser: int, area: int) -> int:
    """An error in a mean counts once for each pixel, so the step shrinks as a patch grows."""
    return clamp(
        ((32 + quantiser % 32) << (quantiser // 32)) // square_root(64 * area), 1, BRIGHTEST // 2
    )


@inlined
def size_class_of(area: int) -> int:
    """0 below 8 pixels, then one class for each factor of four."""
    return min(bit_length(area >> 3) + 1 >> 1, SIZE_CLASSES - 1)


def code_maps(coder: Coder, code: Code, contacts: Int64s, quantiser: int) -> dict[str, float]:
    """Write a code's means and maps, or read them into it. Returns the bits of each part.

    Writing quantises the code's means in place, since each is sent relative to earlier ones.
    """
    partition, marks = code.partition, new_marks(len(_PARTS) + 1)
    surroundings = np.zeros((len(code.levels), 3), np.int64)
    layout = _Layout(
        contacts,
        patch_areas(partition),
        range_areas(partition),
        range_bounds(partition),
        surroundings,
    )
    _code_parts(coder, _FIRST_CONTEXTS.copy(), code, layout, quantiser, marks)
    return dict(zip(_PARTS, np.diff([bits_so_far(state) for state in marks]).tolist(), strict=True))


@inlined
def ring_of(dx: int, dy: int) -> int:
    return bit_length(max(abs(dx), abs(dy)))


@inlined
def places_in_ring(ring: int) -> int:
    outer, inner = (2 << ring) - 1, (1 << ring) - 1
    return outer * outer - inner * inner


@inlined
def nearness_of(ring: int) -> int:
    return 0 if ring < 2 else 1 if ring < 4 else 2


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
    """From the sum of the differences along a length of boundary."""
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
            differences += contacts[contact, LENGTH] * abs(
                levels[contacts[contact, EARLIER]] - predicted
            )
        step = _mean_step(quantiser, layout.patch_areas[patch])
        first = _MEAN + _contrast_class(differences, length, step) * NUMBER_CONTEXTS
        steps = code_signed(coder, contexts, first, _steps_in(levels[patch] - predicted, step))
        levels[patch] = clamp(predicted + steps * step, -BRIGHTEST, 2 * BRIGHTEST)
        layout.surroundings[patch, _STEP] = step
    for contact in range(len(contacts)):
        earlier, later, length = (
            contacts[contact, EARLIER],
            contacts[contact, LATER],
            contacts[contact, LENGTH],
        )
        for patch in (earlier, later):
            layout.surroundings[patch, _PERIMETER] += length
            layout.surroundings[patch, _CONTRAST] += length * abs(levels[earlier] - levels[later])


@inlined
def _steps_in(difference: int, step: int) -> int:
    """Rounded a little towards zero, which is cheaper."""
    steps = (5 * abs(difference) + 2 * step) // (5 * step)
    return steps if difference > 0 else -steps


@helper
def _code_modes(
    coder: Coder, contexts: Int64s, maps: Int64s, first_patch: Int64s, layout: _Layout
) -> None:
    for index in range(len(maps)):
        size_class, around = (
            size_class_of(layout.range_areas[index]),
            layout.surroundings[first_patch[index]],
        )
        has_domain = (
            1 if first_patch[index + 1] - first_patch[index] > 1 else 0
        )  # or why group them?
        if size_class and not has_domain:
            contrast = _contrast_class(around[_CONTRAST], around[_PERIMETER], around[_STEP])
            context = _FLAT + size_class * _CONTRAST_CLASSES + contrast
            has_domain = code_bit(coder, contexts, context, 1 if maps[index, SCALE] else 0)
        if has_domain and is_reading(coder):
            maps[index, SCALE] = SCALE_STEP  # until the scale itself is read


@inlined
def _displacement(maps: Int64s, bounds: Int64s, index: int) -> tuple[int, int]:
    x, y = centred_shift(box_at(bounds, index))
    return maps[index, SHIFT_X] - x, maps[index, SHIFT_Y] - y


@helper
def _code_domains(coder: Coder, contexts: Int64s, maps: Int64s, layout: _Layout) -> None:
    for index in range(len(maps)):
        if maps[index, SCALE]:
            dx, dy = _displacement(maps, layout.bounds, index)
            first = _RING + size_class_of(layout.range_areas[index]) * (RINGS - 1)
            ring = code_unary(coder, contexts, first, RINGS - 1, ring_of(dx, dy))
            dx, dy = _code_place(coder, ring, dx, dy)
            x, y = centred_shift(box_at(layout.bounds, index))
            maps[index, SHIFT_X], maps[index, SHIFT_Y] = x + dx, y + dy


@helper
def _code_place(coder: Coder, ring: int, dx: int, dy: int) -> tuple[int, int]:
    """A ring is four equal arms, each the one before turned by a right angle."""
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
            steps = 1 + code_unary(
                coder, contexts, first, SCALE_STEPS - 1, abs(scale) // SCALE_STEP - 1
            )
            maps[index, SCALE] = SCALE_STEP * (-steps if negative else steps)
