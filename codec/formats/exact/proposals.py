"""The colours that a pixel is likely to have, from places where its surroundings were seen before.

The decoder finds those domains for itself, so they cost no address. A colour is one integer, with
sixteen bits for each channel.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Int32s, Int64s
from ...core.integers import at, i64
from ...core.jit import inlined

BORDER = 4
# The pixels before this one as (down, across), nearest first. A table hashes the first so many.
NEIGHBOURS = np.array(
    sorted(
        ((y, x) for y in range(-BORDER, 1) for x in range(-BORDER, BORDER + 1) if (y, x) < (0, 0)),
        key=lambda place: (place[0] ** 2 + place[1] ** 2, -place[0], place[1]),
    )
)
_HASHED = (2, 4, 6, 12, 22, 40)
TABLES = len(_HASHED)
# The sources of proposals, in the order in which they are offered: the domain of the pixel to the
# west, and that of the one to the north; each table from the widest; and those two pixels.
FOLLOWED, FIRST_TABLE, BESIDE, SOURCES = 0, 2, 2 + TABLES, 4 + TABLES
_MASK = (1 << 64) - 1
_MULTIPLIERS = np.array(
    [pow(0x9E3779B97F4A7C15, n + 1, _MASK + 1) for n in range(len(NEIGHBOURS))], np.uint64
)
_MOST_TABLE_BITS, _CHECK_BITS, _RUN_BITS = 18, 20, 8
_LONGEST_RUN = (1 << _RUN_BITS) - 1
# Each table's domain is trusted as if it had served for this many pixels.
_TRUST = np.array([0, 0, 1, 3, 8, 20])
_COMMON_RUN = 100  # Surroundings that are met this often say nothing about where to follow.
_FORGIVEN_RUN = 4  # A domain that has served for longer is followed past a miss.


class ColourProposer(NamedTuple):
    colours: Int64s  # flat, with a border of zeros
    stride: int
    offsets: Int64s  # the offset of each neighbour
    table_bits: int
    entries: Int64s  # [table x slot]: a place, a check of its hash, and how often it has been right
    slots: Int64s  # the present pixel's slot in each table
    checks: Int64s
    shifts: Int32s  # by column: how far back the latest pixel there found its domain
    shift_runs: Int32s  # by column: for how many pixels that shift has served
    places: Int64s  # by source: where its colour lies, or 0 for none
    runs: Int64s
    offered: Int64s  # the different colours
    votes: Int64s  # for each of those, a bit for each source


def new_proposer(height: int, width: int) -> ColourProposer:
    stride, table_bits = width + 2 * BORDER, min((height * width).bit_length(), _MOST_TABLE_BITS)
    return ColourProposer(
        np.zeros((height + BORDER) * stride, np.int64),
        stride,
        NEIGHBOURS @ [stride, 1],
        table_bits,
        np.zeros(TABLES << table_bits, np.int64),
        *np.zeros((2, TABLES), np.int64),
        *np.zeros((2, width + 1), np.int32),
        *np.zeros((4, SOURCES), np.int64),
    )


@inlined
def place_at(proposer: ColourProposer, y: int, x: int) -> int:
    return (y + BORDER) * proposer.stride + x + BORDER


@inlined
def propose(proposer: ColourProposer, place: int, x: int) -> int:
    """Gather the colours that the sources offer for a pixel, and return how many there are."""
    places, runs = proposer.places, proposer.runs
    for side in range(2):
        shift = proposer.shifts[at(x + side)]
        places[FOLLOWED + side] = place - shift if shift else 0
        runs[FOLLOWED + side] = proposer.shift_runs[at(x + side)]
        places[BESIDE + side] = place + proposer.offsets[side]
    _look_up(proposer, place)
    count = 0
    for source in range(SOURCES):
        if places[source]:
            colour, rank = proposer.colours[at(places[source])], 0
            while rank < count and proposer.offered[rank] != colour:
                rank += 1
            if rank == count:
                proposer.offered[rank], proposer.votes[rank], count = colour, 0, count + 1
            proposer.votes[rank] |= 1 << source
    return count


@inlined
def _look_up(proposer: ColourProposer, place: int) -> None:
    total, first = np.uint64(1 << 63), 0
    for table in range(TABLES):
        for index in range(first, _HASHED[table]):
            colour = proposer.colours[at(place + proposer.offsets[index])]
            # As functions these wrap silently with the compiler off; as operators they warn.
            total = np.add(total, np.multiply(np.uint64(colour), _MULTIPLIERS[index]))
        stirred = np.multiply(total ^ (total >> np.uint64(32)), _MULTIPLIERS[0])
        mixed, first = i64(stirred >> np.uint64(1)), _HASHED[table]
        slot = (table << proposer.table_bits) + (mixed >> (63 - proposer.table_bits))
        check = (mixed >> 20) & ((1 << _CHECK_BITS) - 1)
        entry, source = proposer.entries[at(slot)], BESIDE - 1 - table
        is_found = ((entry >> _RUN_BITS) & ((1 << _CHECK_BITS) - 1)) == check
        proposer.places[source] = entry >> (_RUN_BITS + _CHECK_BITS) if is_found else 0
        proposer.runs[source] = entry & _LONGEST_RUN if is_found else 0
        proposer.slots[table], proposer.checks[table] = slot, check


@inlined
def settle(proposer: ColourProposer, place: int, x: int, colour: int) -> None:
    """Store a pixel, and follow from it the most trusted source that was right."""
    colours, places, runs = proposer.colours, proposer.places, proposer.runs
    colours[at(place)], shift, best = colour, 0, -1
    for source in range(BESIDE):
        is_right = places[source] != 0 and colours[at(places[source])] == colour
        trust = min(runs[source] + 1, _LONGEST_RUN)
        if source >= FIRST_TABLE:
            _update_table(proposer, source, place, is_right)
            trust = _TRUST[BESIDE - 1 - source] if runs[source] < _COMMON_RUN else 0
        if is_right and trust > best:
            shift, best = place - places[source], trust
    if shift == 0 and runs[FOLLOWED] > _FORGIVEN_RUN:
        shift = proposer.shifts[at(x)]
    proposer.shifts[at(x + 1)], proposer.shift_runs[at(x + 1)] = shift, max(best, 0)


@inlined
def _update_table(proposer: ColourProposer, source: int, place: int, is_right: bool) -> None:
    """Point a table's entry at this pixel.

    An entry that has been right for a while survives one miss.
    """
    table, run = BESIDE - 1 - source, proposer.runs[source]
    if is_right:
        run = min(run + 1, _LONGEST_RUN)
    else:
        place, run = (proposer.places[source], 1) if run > 2 else (place, 0)
    # From its highest bits down, an entry holds a place, a check and a run.
    entry = (((place << _CHECK_BITS) + proposer.checks[table]) << _RUN_BITS) + run
    proposer.entries[at(proposer.slots[table])] = entry
