"""A tuned plane's stream: the quadtree, the joins between its leaves, then means and maps."""

from ...core import arithmetic
from ...core.arithmetic import code_field
from ...spatial import tree
from ...spatial.model import Code, blank_code
from ...spatial.tile import PlaneReading
from ...spatial.tuned.syntax import MEAN_QUANTISERS, MOST_BYTES_PER_PATCH, RULES, code_maps
from ..regions import Regions, contacts_of, partition_of, unmerged
from .joins import code_joins


def write_plane(regions: Regions, quantiser: int, code: Code) -> bytes:
    coder = arithmetic.writer(MOST_BYTES_PER_PATCH * (len(regions.boxes) + 1))
    tree.code_grid(coder, *regions.grid)
    code_field(coder, MEAN_QUANTISERS, quantiser)
    tree.code_tree_shape(coder, regions.grid, tree.BY_RANK, regions.shape)
    code_joins(coder, regions)
    code_maps(coder, code, contacts_of(regions), quantiser)
    return arithmetic.written(coder)


def read_plane(stream: bytes, width: int, height: int) -> PlaneReading:
    coder = arithmetic.reader(stream)
    grid = tree.code_grid(coder, width, height)
    quantiser, shape = code_field(coder, MEAN_QUANTISERS, 0), tree.blank_tree(grid)
    tree_bits = tree.code_tree_shape(coder, grid, tree.BY_RANK, shape)
    regions, join_bits = code_joins(coder, unmerged(grid, shape))
    code = blank_code(partition_of(regions), RULES)
    bits = code_maps(coder, code, contacts_of(regions), quantiser)
    return PlaneReading(code, {"quadtree": tree_bits, "merges": join_bits, **bits})
