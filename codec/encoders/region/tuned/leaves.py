"""Make regions from a tree whose leaves each carry a name."""

from ....core.arrays import Int64s, Uint8s
from ....core.jit import kernel
from ....formats.region_dyadic.blocks import WHOLE
from ....formats.region_dyadic.partition_syntax import regions_on
from ....formats.shared.spatial.model import box_at, enclosing, put_row
from ....formats.shared.spatial.regions import Regions, joined
from ....formats.shared.spatial.tree import EARLIER, LATER, Grid


def regions_named(grid: Grid, cuts: Uint8s, boxes: Int64s, names: Int64s) -> tuple[Regions, Int64s]:
    """Make a region of each connected set of leaves with one name.

    Return the regions, and the name of each.
    """
    cuts, boxes, names = cuts.copy(), boxes.copy(), names.copy()
    blocks, count = _undo_idle_cuts(cuts, boxes, names)
    leaves = regions_on(grid, cuts[:blocks], boxes[:count], names[:count])
    regions = joined(leaves, names[leaves.contacts[:, EARLIER]] == names[leaves.contacts[:, LATER]])
    return regions, names[regions.firsts]


@kernel
def _undo_idle_cuts(cuts: Uint8s, boxes: Int64s, names: Int64s) -> tuple[int, int]:
    """Remove, in place, each cut whose halves have one name.

    Return the numbers of blocks and of leaves that are left.
    """
    blocks = leaves = leaf = 0
    for block in range(len(cuts)):
        cuts[blocks], blocks = cuts[block], blocks + 1
        if cuts[block] != WHOLE:
            continue
        put_row(boxes, leaves, box_at(boxes, leaf))
        names[leaves], leaves, leaf = names[leaf], leaves + 1, leaf + 1
        while blocks > 2 and cuts[blocks - 3] != WHOLE and cuts[blocks - 2] == WHOLE:
            if names[leaves - 2] != names[leaves - 1]:
                break
            put_row(
                boxes, leaves - 2, enclosing(box_at(boxes, leaves - 2), box_at(boxes, leaves - 1))
            )
            cuts[blocks - 3], blocks, leaves = WHOLE, blocks - 2, leaves - 1
    return blocks, leaves
