"""How every tuned plane's stream starts: its grid, its quantiser of means, and its quadtree."""

from typing import NamedTuple

from ....core.arrays import Uint8s
from ....entropy.range_coder import Coder, code_field
from . import tree
from .alphabet import MEAN_QUANTISERS
from .tree_syntax import BY_RANK, code_grid, code_tree_shape


class Header(NamedTuple):
    grid: tree.Grid
    quantiser: int
    shape: Uint8s


def write_header(coder: Coder, header: Header) -> None:
    code_grid(coder, *header.grid)
    code_field(coder, MEAN_QUANTISERS, header.quantiser)
    code_tree_shape(coder, header.grid, BY_RANK, header.shape)


def read_header(coder: Coder, width: int, height: int) -> tuple[Header, float]:
    """Return a plane's header, and the bits that its tree took."""
    grid = code_grid(coder, width, height)
    header = Header(grid, code_field(coder, MEAN_QUANTISERS, 0), tree.blank_tree(grid))
    return header, code_tree_shape(coder, grid, BY_RANK, header.shape)
