"""Code whether a pixel has the colour that is offered. The logit is a sum of learnt terms."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Int32s, Int64s
from ...core.integers import at, bit_length, i64
from ...core.jit import inlined
from ...entropy.logistic import probability_of
from ...entropy.range_coder import CERTAIN, Coder, code_bit_with
from .proposals import BESIDE, FIRST_TABLE, FOLLOWED, SOURCES, ColourProposer

_KINDS, _KIND_BITS = 7, 14  # There are 7 kinds of term, with 2^14 terms of each.
_TERM_BITS = 16  # A term has this many more fractional bits than a logit.
_SEEN = 255  # A term's low byte counts the bits that it has seen.
_RATES = np.array([10 + 300 // (2 + seen) for seen in range(_SEEN + 1)])  # out of 16
_SURE = 32  # A surprise that is no greater than this teaches nothing.


class Choices(NamedTuple):
    terms: Int32s
    picked: Int64s  # [rank, kind]: the terms of each offer


def new_choices() -> Choices:
    return Choices(np.zeros(_KINDS << _KIND_BITS, np.int32), np.zeros((SOURCES, _KINDS), np.int64))


@inlined
def _run_class(proposer: ColourProposer, votes: int, source: int) -> int:
    """Return a class from 0 to 7 for what a source says about an offer.

    It is 0 if the source proposes nothing, and 1 or 2 if it proposes another colour with a short or
    a long run. From 3 up it proposes this colour, and the class grows with its run.
    """
    run = i64(proposer.runs[source])
    if not proposer.places[source]:
        return 0
    return 3 + min(bit_length(run), 3) + (run > 30) if (votes >> source) & 1 else 1 + (run > 2)


@inlined
def _hashed(key: int) -> int:
    # This is Fibonacci hashing: the multiplier is 2^64 divided by the golden ratio.
    return i64(
        np.multiply(np.uint64(key), np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(64 - _KIND_BITS)
    )


@inlined
def offer_probability(
    choices: Choices, proposer: ColourProposer, place: int, rank: int, count: int
) -> int:
    picked, total = choices.picked[rank], 0
    _pick_by_sources(picked, proposer, rank, count)
    _pick_by_neighbours(picked, proposer, place, rank)
    for kind in range(_KINDS):
        picked[kind] += kind << _KIND_BITS
        total += choices.terms[at(picked[kind])]
    return probability_of(total >> _TERM_BITS)


@inlined
def _pick_by_sources(picked: Int64s, proposer: ColourProposer, rank: int, count: int) -> None:
    # Each index packs several small contexts. docs/formats/exact.md lists them under "Offers".
    votes, turn = proposer.votes[rank], min(rank, 3)
    picked[0], picked[1], picked[2] = 4 * votes + turn + 4096 * min(count - rank - 1, 3), turn, turn
    for source in range(FIRST_TABLE, FIRST_TABLE + 4):
        picked[1] = 8 * picked[1] + _run_class(proposer, votes, source)
    for source in (FOLLOWED, FOLLOWED + 1, BESIDE - 2, BESIDE - 1):
        picked[2] = 8 * picked[2] + _run_class(proposer, votes, source)


@inlined
def _pick_by_neighbours(picked: Int64s, proposer: ColourProposer, place: int, rank: int) -> None:
    colours, offsets, colour = proposer.colours, proposer.offsets, proposer.offered[rank]
    alike, turn = 0, min(rank, 3)
    for index in range(10):
        alike |= (colours[at(place + offsets[index])] == colour) << index
    west, north = colours[at(place - 1)], colours[at(place + offsets[1])]
    corner, east = colours[at(place + offsets[2])], colours[at(place + offsets[3])]
    picked[3] = 4 * alike + turn + 4096 * ((west == corner) + 2 * (north == corner))
    picked[4] = _hashed(colour * 31 + (alike & 15) + 16 * turn)
    # The last two kinds of term look only at each colour's first channel.
    own, west, north = colour & 0xFFFF, west & 0xFFFF, north & 0xFFFF
    corner, east = corner & 0xFFFF, east & 0xFFFF
    picked[5] = turn
    for difference in (own - west - north + corner, own - west, own - north, east - north):
        picked[5] = 8 * picked[5] + min(bit_length(abs(difference)), 7)
    shades = ((own >> 4) * 64 + (west >> 4)) * 64 + (north >> 4)
    picked[6] = _hashed(shades * 8192 + (corner >> 6) * 512 + (east >> 6) * 8 + (alike & 3))


@inlined
def code_offer(coder: Coder, choices: Choices, rank: int, probability: int, bit: int) -> int:
    bit = code_bit_with(coder, probability, bit)
    surprise = bit * CERTAIN - probability
    for kind in range(_KINDS if abs(surprise) > _SURE else 0):
        term = i64(choices.terms[at(choices.picked[rank, kind])])
        seen = term & _SEEN
        # The change is rounded to a multiple of 256, so that it leaves the count in the low byte.
        change = (((surprise * _RATES[at(seen)]) >> 4) + 128) & ~_SEEN
        choices.terms[at(choices.picked[rank, kind])] = term + change + (seen < _SEEN)
    return bit
