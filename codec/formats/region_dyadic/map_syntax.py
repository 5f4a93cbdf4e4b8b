"""Write or read each region's map, once every mean is known.

A sketch of the domain image, painted with those means alone, hints at each scale.
"""

from typing import NamedTuple

from ...core.arrays import Int32s, Int64s
from ...core.integers import clamp, i64, square_root
from ...core.jit import inlined, kernel
from ...entropy.range_coder import is_reading
from ..shared.spatial.alphabet import (
    SCALE_STEP,
    SCALE_STEPS,
    centre_within,
    fits_within,
    mean_step,
    ring_of,
    shift_within,
)
from ..shared.spatial.model import SCALE, SHIFT_X, SHIFT_Y, Box, box_at, map_at
from ..shared.spatial.tree import EARLIER, LATER, LENGTH
from .mean_syntax import Shapes
from .mixing import (
    DISTANCE,
    MAGNITUDE,
    MODE,
    NUMBER_DECISIONS,
    SCALE_SIGN,
    SIDE,
    Contexts,
    Mixer,
    code_mixed,
    code_number,
    half_octave,
    led_by,
    octave,
)

_PERIMETER, _CONTRAST, _AREAS, _EARLIER, _MAPPED, _RINGS, NOTES = range(7)


class MapScene(NamedTuple):
    shapes: Shapes
    levels: Int64s
    quantiser: int
    sketch: Int32s
    limits: Box  # the box in which every domain lies
    notes: Int64s  # [region, _PERIMETER ...]: sums over its contacts, weighted by length


@kernel
def code_modes(mixer: Mixer, scene: MapScene, maps: Int64s) -> None:
    """Write or read whether each region has a domain."""
    shapes, notes, contact = scene.shapes, scene.notes, 0
    _note_surroundings(scene)
    for region in range(len(maps)):
        while contact < len(shapes.contacts) and shapes.contacts[contact, LATER] == region:
            has_domain = maps[shapes.contacts[contact, EARLIER], SCALE] != 0
            notes[region, _MAPPED] += has_domain * shapes.contacts[contact, LENGTH]
            contact += 1
        bounds = box_at(shapes.bounds, region)
        if fits_within(scene.limits, bounds):
            contexts = _region_contexts(scene, region, _MAPPED, 15)
            has_domain = code_mixed(mixer, MODE, contexts, 1 if maps[region, SCALE] else 0) == 1
            if has_domain and is_reading(mixer.coder):
                maps[region, SCALE] = SCALE_STEP  # This stands in until the scale itself is read.


@inlined
def _note_surroundings(scene: MapScene) -> None:
    contacts, notes = scene.shapes.contacts, scene.notes
    for contact in range(len(contacts)):
        pair = contacts[contact, EARLIER], contacts[contact, LATER]
        length = contacts[contact, LENGTH]
        notes[pair[1], _EARLIER] += length
        for own, other in (pair, pair[::-1]):
            notes[own, _PERIMETER] += length
            notes[own, _CONTRAST] += length * abs(scene.levels[own] - scene.levels[other])
            notes[own, _AREAS] += length * octave(scene.shapes.areas[other])


@inlined
def _contrast_of(scene: MapScene, region: int) -> int:
    """Return a region's contrast with its neighbours, in half steps of its mean."""
    step, notes = mean_step(scene.quantiser, scene.shapes.areas[region]), scene.notes[region]
    return i64(2 * notes[_CONTRAST] // (max(notes[_PERIMETER], 1) * step))


@inlined
def _region_contexts(scene: MapScene, region: int, note: int, factor: int) -> Contexts:
    """Return the contexts that a region gives. The first is left free for the caller.

    `note` is the column that holds what the earlier neighbours had of the same symbol.
    """
    shapes, notes = scene.shapes, scene.notes[region]
    left, top, right, bottom = box_at(shapes.bounds, region)
    size, contrast = octave(shapes.areas[region]), half_octave(_contrast_of(scene, region))
    return (
        0,
        16 * size + contrast,
        16 * size + half_octave(shapes.leaves[region]),
        16 * octave(right - left) + octave(bottom - top),
        16 * size + notes[_AREAS] // max(notes[_PERIMETER], 1),
        16 * size + min(factor * notes[note] // max(notes[_EARLIER], 1), 15),
        16 * contrast + half_octave(mean_step(scene.quantiser, shapes.areas[region]) >> 2),
    )


@kernel
def code_domains(mixer: Mixer, scene: MapScene, maps: Int64s, rings: Int64s) -> None:
    """Write or read each domain as a distance from the centred one.

    It is then moved within the limits.
    """
    contacts, contact = scene.shapes.contacts, 0
    for region in range(len(maps)):
        while contact < len(contacts) and contacts[contact, LATER] == region:
            ring = rings[contacts[contact, EARLIER]]
            scene.notes[region, _RINGS] += ring * contacts[contact, LENGTH]
            contact += 1
        if maps[region, SCALE]:
            bounds = box_at(scene.shapes.bounds, region)
            x, y = centre_within(scene.limits, bounds)
            dx = _code_distance(mixer, scene, region, 0, maps[region, SHIFT_X] - x, x, 0)
            dy = _code_distance(mixer, scene, region, 1, maps[region, SHIFT_Y] - y, y, dx)
            x, y = shift_within(scene.limits, bounds, x + dx, y + dy)
            maps[region, SHIFT_X], maps[region, SHIFT_Y], rings[region] = x, y, ring_of(dx, dy)


@inlined
def _code_distance(
    mixer: Mixer, scene: MapScene, region: int, axis: int, distance: int, centre: int, across: int
) -> int:
    bounds = box_at(scene.shapes.bounds, region)
    contexts = _region_contexts(scene, region, _RINGS, 2)
    known = 16 * half_octave(across) + octave(scene.shapes.areas[region])
    size = code_number(
        mixer, DISTANCE + axis * NUMBER_DECISIONS, led_by(known, contexts), abs(distance)
    )
    if size == 0:
        return 0
    fits_before = bounds[axis] + centre - size >= scene.limits[axis]
    fits_after = bounds[axis + 2] + centre + size <= scene.limits[axis + 2]
    known = 4 * (3 * octave(size) + (across > 0) + 2 * (across < 0)) + 2 * fits_before + fits_after
    is_before = code_mixed(mixer, SIDE + axis, (known, 0, 0, 0, 0, 0, 0), 1 if distance < 0 else 0)
    return -size if is_before else size


@kernel
def code_scales(mixer: Mixer, scene: MapScene, maps: Int64s, rings: Int64s) -> None:
    for region in range(len(maps)):
        _, x, y, scale = map_at(maps, region)
        if not scale:
            continue
        sketched, ring = _sketched(scene, region, x, y), rings[region]
        contexts = _scale_contexts(scene, region, ring, sketched, 0)
        is_negative = code_mixed(mixer, SCALE_SIGN, contexts, 1 if scale < 0 else 0)
        contexts, steps = _scale_contexts(scene, region, ring, sketched, is_negative), 1
        while steps < SCALE_STEPS:
            goes_on = 1 if abs(scale) > steps * SCALE_STEP else 0
            if not code_mixed(mixer, MAGNITUDE + steps - 1, contexts, goes_on):
                break
            steps += 1
        maps[region, SCALE] = SCALE_STEP * (-steps if is_negative else steps)


@inlined
def _scale_contexts(
    scene: MapScene, region: int, ring: int, sketched: tuple[int, int], is_negative: int
) -> Contexts:
    area, likeness = scene.shapes.areas[region], 15 - sketched[0] if is_negative else sketched[0]
    size, spread = octave(area), half_octave(sketched[1] // mean_step(scene.quantiser, area))
    return (
        16 * likeness + ring,
        16 * likeness + size,
        16 * likeness + spread,
        16 * size + ring,
        16 * spread + half_octave(_contrast_of(scene, region)),
        16 * spread + size,
        16 * (octave(scene.shapes.leaves[region], 7) + 8 * is_negative) + ring,
    )


@inlined
def _sketched(scene: MapScene, region: int, shift_x: int, shift_y: int) -> tuple[int, int]:
    """Compare a region with its domain in the sketch, at sixteen points in and round the region.

    Return their likeness from 0 to 15, and the domain's range of levels.
    """
    left, top, right, bottom = box_at(scene.shapes.bounds, region)
    # These are the sums for a correlation between the region's values r and the domain's values d.
    r = d = rr = dd = rd = 0
    lowest, highest = 1 << 20, -(1 << 20)
    for row in range(4):
        y = top - 1 + row * (bottom - top + 1) // 3
        for column in range(4):
            x = left - 1 + column * (right - left + 1) // 3
            own = _at(scene.sketch, x >> 1, y >> 1)
            theirs = _at(scene.sketch, x + shift_x, y + shift_y)
            r, d = r + own, d + theirs
            rr, dd, rd = rr + own * own, dd + theirs * theirs, rd + own * theirs
            lowest, highest = min(lowest, theirs), max(highest, theirs)
    product, variances = 16 * rd - r * d, (16 * rr - r * r) * (16 * dd - d * d)
    return 8 + 8 * product // (square_root(variances) + 1), 16 * (highest - lowest)


@inlined
def _at(sketch: Int32s, x: int, y: int) -> int:
    """Return the sketch's value at a point, in whole grey levels."""
    return i64(sketch[clamp(y, 0, len(sketch) - 1), clamp(x, 0, sketch.shape[1] - 1)]) >> 4
