"""Random partitions."""

from hypothesis import strategies as st

from fernpack.codec.spatial import tree

seeds = st.integers(0, 2**32 - 1)


def random_tree(random):
    width, height = (2 * random.integers(1, 28, 2)).tolist()
    grid = tree.Grid(width, height, int(random.integers(2, 8)), int(random.integers(0, 4)))
    chance = random.uniform(0.2, 0.9)
    splits = [random.random(grid.blocks(rank)) < chance for rank in range(1, grid.root_rank + 1)]
    return grid, tree.tree_from_splits(grid, splits)
