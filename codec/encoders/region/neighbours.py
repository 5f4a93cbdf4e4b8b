"""Find which regions touch."""

import numpy as np

from ...core.arrays import Int64s
from ...core.jit import kernel
from ...formats.shared.spatial.regions import Regions, contacts_of
from ...formats.shared.spatial.tree import EARLIER, LATER, LENGTH


def neighbours_of(regions: Regions) -> tuple[Int64s, Int64s]:
    """Return each pair of regions that touch, and how many pairs of their leaves do."""
    contacts = contacts_of(regions)
    pairs = contacts[: _count_pairs(contacts, np.full(len(regions.boxes), -1))]
    return pairs[:, :LENGTH].copy(), pairs[:, LENGTH].copy()


@kernel
def _count_pairs(contacts: Int64s, latest: Int64s) -> int:
    """Keep one contact for each pair of regions, in place, and return how many are left.

    The length of each then holds the number of contacts that the pair had.
    """
    count = 0
    for contact in range(len(contacts)):
        earlier, later = contacts[contact, EARLIER], contacts[contact, LATER]
        if latest[earlier] < 0 or contacts[latest[earlier], LATER] != later:
            latest[earlier], count = count, count + 1
            pair = contacts[count - 1]
            pair[EARLIER], pair[LATER], pair[LENGTH] = earlier, later, 0
        contacts[latest[earlier], LENGTH] += 1
    return count
