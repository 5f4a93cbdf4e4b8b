"""The streams of formats 1, 3 and 5. Each reader returns a plane's ranges."""

from .edge_map import read_edge_map
from .notation import ceil_div, ratio, shift, z_order
from .range_coder import contexts
from .spatial import Patch, Range, turn_box
from .tree import quarters, read_grid, read_tree


class FisherQuantiser:
    def __init__(self, stream):
        self.scales = 1 << (1 + stream.uniform(8))  # 2^sb
        self.offsets = 1 << (1 + stream.uniform(8))  # 2^ob
        self.step = 1 + stream.uniform(2048 // self.scales)

    def scale(self, i):
        return (i - self.scales // 2) * self.step

    def offset(self, j, scale):
        reach = shift(4080 * abs(scale), 10)
        return ratio(j * (4080 + reach), self.offsets - 1) - (reach if scale > 0 else 0)


def read_quadtree(stream, width, height):
    grid = read_grid(stream, width, height)
    d = stream.one_of(1, 2, 4, 8, 16)
    isometries = 1 << stream.uniform(4)
    fisher = FisherQuantiser(stream)
    ranges = []
    for _, s, rectangle in read_tree(stream, grid, "plain"):
        columns, rows = (max(side // 2 - s, 0) // d + 1 for side in (width, height))
        row, column = divmod(stream.uniform(rows * columns), columns)
        isometry = stream.uniform(isometries)
        scale = fisher.scale(stream.uniform(fisher.scales))
        patch = Patch([rectangle], fisher.offset(stream.uniform(fisher.offsets), scale))
        x, y = rectangle.left, rectangle.top
        left, top, _, _ = turn_box((x, y, x + s, y + s), isometry)
        ranges.append(Range([patch], isometry, (d * column - left, d * row - top), scale))
    return ranges


def read_subblocks(stream, width, height):
    grid = read_grid(stream, width, height)
    n = 1 + stream.uniform(64)
    d = stream.one_of(1, 2, 4)
    mb = 1 + stream.uniform(8)
    quartering = stream.one_of("adaptive", "all", "none")
    ranges = []
    for leaf in read_tree(stream, grid, "plain"):
        has_flag = quartering == "adaptive" and (leaf.rank > 0 or grid.root == 0)
        quartered = stream.uniform(2) if has_flag else quartering == "all"
        ranges.append(
            Range([Patch([r]) for r in (quarters(leaf) if quartered else [leaf.rectangle])])
        )
    for range_ in ranges:
        read_subblock_map(stream, range_, n, d)
    for range_ in ranges:
        for patch in range_.patches:
            patch.level = 4080 * stream.uniform(1 << mb) // ((1 << mb) - 1)
    return ranges


def read_subblock_map(stream, range_, n, d):
    range_.isometry = stream.uniform(8)
    across, down = stream.uniform(n), stream.uniform(n)
    range_.scale = stream.one_of(717, 819, 922, 1024)
    left, top, right, bottom = range_.bounding_box()
    left_, top_, right_, bottom_ = turn_box((left, top, right, bottom), range_.isometry)
    range_.shift = (
        ((left + right - 2 * (left_ + right_) + 2) >> 2) + d * (across - n // 2),
        ((top + bottom - 2 * (top_ + bottom_) + 2) >> 2) + d * (down - n // 2),
    )


def read_regions(stream, width, height):
    grid = read_grid(stream, width, height)
    most_places = 1 + stream.uniform(2048)  # L
    d = stream.one_of(1, 2, 4, 8)
    fisher = FisherQuantiser(stream)
    ranges = [Range([patch]) for patch in region_patches(grid, read_edge_map(stream, grid))]
    scales = read_list(stream, len(ranges), fisher.scales)
    offsets = read_list(stream, len(ranges), fisher.offsets)
    for range_, i, j in zip(ranges, scales, offsets, strict=True):
        range_.scale = fisher.scale(i)
        range_.patches[0].level = fisher.offset(j, range_.scale)
    scaled = [range_ for range_ in ranges if range_.scale]
    moves = []
    for side in (width, height):
        places = min(most_places, ceil_div(side // 2, d))
        moves.append([d * (p - places // 2) for p in read_list(stream, len(scaled), places, 4)])
    for range_, across, down in zip(scaled, *moves, strict=True):
        range_.shift_from_centre(across, down)
    return ranges


def region_patches(grid, regions):
    """A region's first leaf starts at its first cell in a tree's order, so no tree is built."""

    def tree_order(cell):
        (root_row, y), (root_column, x) = (divmod(v, 1 << grid.root) for v in cell)
        return root_row, root_column, z_order(y, x)

    return [
        Patch([grid.block(x * grid.cell, y * grid.cell, 0).rectangle for y, x in cells])
        for cells in sorted(regions, key=lambda cells: min(map(tree_order, cells)))
    ]


def read_list(stream, count, values, most_bits=None):
    own = contexts()
    return [read_by_halving(stream, own, values, most_bits) for _ in range(count)]


def read_by_halving(stream, own, values, most_bits):
    low, high, before = 0, values, ()
    while high - low > 1 and len(before) != most_bits:
        middle = (low + high) // 2
        bit = stream.bit(own[before])
        low, high = (middle, high) if bit else (low, middle)
        before += (bit,)
    return low + stream.uniform(high - low)
