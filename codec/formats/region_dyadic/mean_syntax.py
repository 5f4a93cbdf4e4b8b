"""Write or read each region's mean, as steps from a guess by its earlier neighbours."""

from typing import NamedTuple

from ...core.arrays import Int64s
from ...core.integers import clamp
from ...core.jit import inlined, kernel
from ...core.samples import MIDDLE, SAMPLE_MAX
from ..shared.spatial.alphabet import mean_step
from ..shared.spatial.map_syntax import steps_in
from ..shared.spatial.tree import EARLIER, LATER, LENGTH
from .mixing import (
    MEAN,
    MEAN_SIGN,
    Contexts,
    Mixer,
    code_mixed,
    code_number,
    half_octave,
    led_by,
    octave,
    signed_octave,
)


class Shapes(NamedTuple):
    """What the means and maps need to know of each region."""

    contacts: Int64s  # between regions, sorted by the later of the two
    areas: Int64s
    leaves: Int64s
    bounds: Int64s


class _Around(NamedTuple):
    """Averages over a region's contacts with earlier regions, weighted by their lengths."""

    spread: int  # how far their levels are from the guess
    miss: int  # how far they were from their own guesses
    drift: int  # the same, with its sign
    area: int
    longest: int  # the level, less the guess, along the longest contact
    lowest: int
    highest: int


@kernel
def code_means(
    mixer: Mixer, shapes: Shapes, quantiser: int, levels: Int64s, misses: Int64s
) -> None:
    """Write or read the levels. Writing quantises them in place.

    `misses` is filled with how far each level is above its guess.
    """
    end = 0
    for region in range(len(levels)):
        start = end
        while end < len(shapes.contacts) and shapes.contacts[end, LATER] == region:
            end += 1
        contacts, step = shapes.contacts[start:end], mean_step(quantiser, shapes.areas[region])
        guess = _guess_from(contacts, levels)
        around = _around(contacts, shapes.areas, levels, misses, guess)
        contexts = _contexts_of(shapes, region, around, guess, step, len(contacts))
        steps = steps_in(levels[region] - guess, step)
        size = code_number(mixer, MEAN, contexts, abs(steps))
        if size:
            skew = signed_octave((around.highest + around.lowest) // step)
            contexts = led_by(16 * skew + half_octave(size), contexts)
            size *= 1 - 2 * code_mixed(mixer, MEAN_SIGN, contexts, 1 if steps < 0 else 0)
        levels[region] = clamp(guess + size * step, -SAMPLE_MAX, 2 * SAMPLE_MAX)
        misses[region] = levels[region] - guess


@inlined
def _guess_from(contacts: Int64s, levels: Int64s) -> int:
    length = total = 0
    for contact in range(len(contacts)):
        length += contacts[contact, LENGTH]
        total += contacts[contact, LENGTH] * levels[contacts[contact, EARLIER]]
    return total // length if length else MIDDLE


@inlined
def _around(contacts: Int64s, areas: Int64s, levels: Int64s, misses: Int64s, guess: int) -> _Around:
    total = spread = miss = drift = area = most = longest = lowest = highest = 0
    for contact in range(len(contacts)):
        other, length = contacts[contact, EARLIER], contacts[contact, LENGTH]
        level, total = levels[other] - guess, total + length
        spread, area = spread + length * abs(level), area + length * octave(areas[other])
        miss, drift = miss + length * abs(misses[other]), drift + length * misses[other]
        most, longest = (length, level) if length > most else (most, longest)
        lowest, highest = min(lowest, level), max(highest, level)
    total = max(total, 1)
    return _Around(
        spread // total, miss // total, drift // total, area // total, longest, lowest, highest
    )


@inlined
def _contexts_of(
    shapes: Shapes, region: int, around: _Around, guess: int, step: int, contacts: int
) -> Contexts:
    # Each context packs two numbers below 16. docs/formats/regions.md lists them under "Means".
    size, leaves = octave(shapes.areas[region]), octave(shapes.leaves[region], 7)
    return (
        16 * half_octave(2 * around.spread // step) + half_octave(2 * around.miss // step),
        16 * size + 2 * leaves + (contacts == 0),
        16 * half_octave(step >> 2) + clamp(guess >> 8, 0, 15),
        16 * signed_octave(2 * around.drift // step) + size,
        16 * signed_octave(2 * around.longest // step) + min(contacts, 15),
        16 * size + around.area,
        16 * half_octave(around.highest // step) + half_octave(-around.lowest // step),
    )
