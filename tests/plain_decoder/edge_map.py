"""The edge map of format 5, which is also the mask of format 10."""

from collections import Counter, defaultdict

from .notation import ceil_div, clamp
from .sets import Sets
from .tree import Grid, owners, read_tree

NORTH, WEST = 1, 2
NEIGHBOURS = [(0, -1), (-1, 0), (-1, -1), (-1, 1)]


def read_edge_map(stream, grid):
    """The regions, as lists of cells (row, column), in the order of their first cells."""
    cells = Grid(ceil_div(grid.width, grid.cell), ceil_div(grid.height, grid.cell), 1, grid.root)
    m = stream.uniform(20)
    leaf = read_leaves(stream, cells, (None, "full", "sum", "reduced")[m // 5])
    return regions(read_symbols(stream, leaf, NEIGHBOURS[: m % 5]))


def read_leaves(stream, cells, model):
    """For each cell, the index of its leaf. With no tree, each cell is a leaf."""
    if model is None:
        leaves = cells.blocks(0)
    else:
        lo = stream.uniform(cells.root + 1)
        span = stream.uniform(cells.root + 1 - lo)
        leaves = read_tree(stream, cells._replace(cell=1 << lo, root=span), model)
    return owners(cells, [leaf.rectangle for leaf in leaves])


def read_symbols(stream, leaf, neighbours):
    symbols = {}
    counts = defaultdict(Counter)
    for y in range(leaf.shape[0]):
        for x in range(leaf.shape[1]):
            inside = sides_inside_leaf(leaf, y, x)
            context = tuple(symbols.get((y + down, x + across), 0) for down, across in neighbours)
            possible = [s for s in range(4) if is_possible(s, symbols, y, x, inside)]
            own = counts[context, bool(inside)]
            symbols[y, x] = read_symbol(stream, possible, own, shared=bool(inside))
    return symbols


def sides_inside_leaf(leaf, y, x):
    north = y > 0 and leaf[y - 1, x] == leaf[y, x]
    west = x > 0 and leaf[y, x - 1] == leaf[y, x]
    return NORTH * north + WEST * west


def is_possible(symbol, symbols, y, x, inside):
    on_edge = NORTH * (y == 0) + WEST * (x == 0)
    at_corner = [
        symbol & NORTH,
        symbol & WEST,
        symbols.get((y, x - 1), 0) & NORTH,
        symbols.get((y - 1, x), 0) & WEST,
    ]
    return not symbol & inside and (symbol & on_edge) == on_edge and sum(map(bool, at_corner)) != 1


def read_symbol(stream, possible, counts, shared):
    """If `shared`, symbols 1 to 3 share a count."""
    if len(possible) < 2:
        return possible[0] if possible else 0
    keys = [min(symbol, 1) if shared else symbol for symbol in possible]
    chosen = offer(stream, [4 * counts[key] + 1 for key in keys])
    counts[keys[chosen]] += 1
    return possible[chosen]


def offer(stream, weights):
    for i, weight in enumerate(weights[:-1]):
        if stream.bit_with(clamp(65536 * weight // sum(weights[i:]), 1, 65535)):
            return i
    return len(weights) - 1


def regions(symbols):
    sets = Sets(symbols)
    for (y, x), symbol in symbols.items():
        if y > 0 and not symbol & NORTH:
            sets.join((y, x), (y - 1, x))
        if x > 0 and not symbol & WEST:
            sets.join((y, x), (y, x - 1))
    return sets.in_order()
