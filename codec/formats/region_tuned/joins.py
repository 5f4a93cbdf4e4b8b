"""The tuned syntax of a partition: for each leaf, which earlier neighbours it joins.

Unlike a region edge map's, its contexts know the leaves' sizes, and it never visits the cells
inside a leaf.
"""

import numpy as np

from ...core.arrays import Bools, Int64s
from ...core.jit import inlined, kernel
from ...entropy.range_coder import Coder, bits_so_far
from ...entropy.symbols import code_bit, new_contexts
from ..shared.spatial import tree
from ..shared.spatial.regions import Regions, joined, root_of
from ..shared.spatial.tree import EARLIER, LATER

_RANKS = 4


def read_joins(coder: Coder, regions: Regions) -> tuple[Regions, float]:
    """Read which leaves are joined. Return the regions, and the bits that they took."""
    start = bits_so_far(coder.state)
    contacts = regions.contacts
    count = len(regions.boxes)
    is_joined = np.zeros(len(contacts), bool)
    ranks = tree.ranks_of(regions.grid, regions.shape, regions.boxes)
    sets = np.stack([np.arange(count), np.ones(count, np.int64), np.full(count, -1)])
    _code_flags(coder, new_contexts(_RANKS * 3**3), contacts, ranks, sets, is_joined)
    bits = bits_so_far(coder.state) - start
    return joined(regions, is_joined), bits


@kernel
def _code_flags(
    coder: Coder, contexts: Int64s, contacts: Int64s, ranks: Int64s, sets: Int64s, is_joined: Bools
) -> None:
    """Read a flag for each contact.

    None is sent for a set of leaves that this leaf has already joined or refused.
    """
    parents, sizes, refused_by = sets[0], sets[1], sets[2]
    refusals = 0
    for contact in range(len(contacts)):
        other, leaf = contacts[contact, EARLIER], contacts[contact, LATER]
        refusals = refusals if contact and contacts[contact - 1, LATER] == leaf else 0
        theirs, own = root_of(parents, other), root_of(parents, leaf)
        if theirs == own or refused_by[theirs] == leaf:
            is_joined[contact] = theirs == own
            continue
        # The history is 2 if this leaf has joined any set, else 1 if it has refused any, else 0.
        history = 2 if own != leaf else min(refusals, 1)
        context = _context(ranks[leaf], ranks[other], sizes[theirs], history)
        is_joined[contact] = code_bit(coder, contexts, context, 0)
        if is_joined[contact]:
            parents[own] = theirs
            sizes[theirs] += sizes[own]
        else:
            refused_by[theirs] = leaf
            refusals += 1


@inlined
def _context(rank: int, other_rank: int, other_leaves: int, history: int) -> int:
    if history == 2:
        return 2 + 3 * (other_leaves > 1)
    sizes = 3 * min(rank, _RANKS - 1) + (other_rank >= rank) + (other_rank > rank)
    return 3 * (3 * sizes + (other_leaves > 1) + (other_leaves > 3)) + history
