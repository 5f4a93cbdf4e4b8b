"""The streams of formats 2, 4 and 6. Each reader returns a plane's ranges."""

from collections import defaultdict

from .range_coder import contexts
from .sets import Sets
from .spatial import Patch, Range
from .tree import contacts, quarters, read_grid, read_tree
from .tuned_maps import read_maps


def read_partition(stream, width, height):
    grid = read_grid(stream, width, height)
    q = stream.uniform(512)
    return grid, q, read_tree(stream, grid, "by rank")


def read_quadtree(stream, width, height):
    grid, q, leaves = read_partition(stream, width, height)
    ranges = [Range([Patch([leaf.rectangle])]) for leaf in leaves]
    read_maps(stream, q, ranges, contacts(grid, [leaf.rectangle for leaf in leaves]))
    return ranges


def read_subblocks(stream, width, height):
    grid, q, leaves = read_partition(stream, width, height)
    own = contexts()
    ranges, rectangles = [], []
    for leaf in leaves:
        parts = quarters(leaf) if leaf.rank > 0 and stream.bit(own[leaf.rank]) else [leaf.rectangle]
        ranges.append(Range([Patch([part]) for part in parts]))
        rectangles += parts
    read_maps(stream, q, ranges, contacts(grid, rectangles))
    return ranges


def read_regions(stream, width, height):
    grid, q, leaves = read_partition(stream, width, height)
    leaf_contacts = contacts(grid, [leaf.rectangle for leaf in leaves])
    regions = read_joins(stream, [leaf.rank for leaf in leaves], leaf_contacts)
    ranges = [Range([Patch([leaves[i].rectangle for i in region])]) for region in regions]
    region_of = {i: index for index, region in enumerate(regions) for i in region}
    between = [(region_of[a], region_of[b], length) for a, b, length in leaf_contacts]
    read_maps(stream, q, ranges, [(a, b, length) for a, b, length in between if a != b])
    return ranges


def read_joins(stream, ranks, leaf_contacts):
    """The regions, as lists of indices of leaves."""
    sets = Sets(range(len(ranks)))
    joined, refused = set(), defaultdict(list)
    own = contexts()
    for later, earlier, _ in leaf_contacts:
        if any(sets.together(leaf, earlier) for leaf in [later, *refused[later]]):
            continue
        k = len(sets[earlier])
        if later in joined:
            context = k > 1
        else:
            order = (ranks[earlier] > ranks[later]) - (ranks[earlier] < ranks[later])
            context = min(ranks[later], 3), order, (k > 1) + (k > 3), bool(refused[later])
        if stream.bit(own[context]):
            sets.join(later, earlier)
            joined.add(later)
        else:
            refused[later].append(earlier)
    return sets.in_order()
