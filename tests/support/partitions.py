"""Random partitions."""

import numpy as np
from hypothesis import strategies as st

from fernpack.codec.formats.shared.spatial import tree
from fernpack.codec.formats.shared.spatial.model import Partition, Rules, blank_code

seeds = st.integers(0, 2**32 - 1)
RULES = [
    Rules(False, False, 0),
    Rules(False, True, 0),
    Rules(True, False, 0),
    Rules(True, False, 1),
]


def random_tree(random):
    width, height = (2 * random.integers(1, 28, 2)).tolist()
    grid = tree.Grid(width, height, int(random.integers(2, 8)), int(random.integers(0, 4)))
    probability = random.uniform(0.2, 0.9)
    splits = [
        random.random(grid.blocks(rank)) < probability for rank in range(1, grid.root_rank + 1)
    ]
    return grid, tree.tree_from_splits(grid, splits)


def random_code(random, rules):
    """Contractive, on ranges that are scattered sets of a tree's leaves."""
    grid, shape = random_tree(random)
    boxes = random.permutation(tree.leaves(grid, shape))

    def runs(count):
        return np.flatnonzero(np.r_[True, random.random(count - 1) < 0.7, True])

    first_box = runs(len(boxes))
    patches = len(first_box) - 1
    first_patch = runs(patches) if rules.levels_are_means else np.arange(patches + 1)
    code = blank_code(Partition(grid.width, grid.height, boxes, first_box, first_patch), rules)
    code.maps[:] = random.integers([0, -30, -30, -700], [8, 30, 30, 700], code.maps.shape)
    code.levels[:] = random.integers(0, 4080, len(code.levels))
    return code
