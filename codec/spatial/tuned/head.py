"""How every tuned plane's stream starts: its grid, its quantiser of means, and its quadtree."""

from typing import NamedTuple

from ...core.arithmetic import Coder, code_field
from ...core.arrays import Uint8s
from .. import tree
from ..tree_syntax import BY_RANK, code_grid, code_tree_shape
from .alphabet import MEAN_QUANTISERS


class Head(NamedTuple):
    grid: tree.Grid
    quantiser: int
    shape: Uint8s


def write_head(coder: Coder, head: Head) -> None:
    code_grid(coder, *head.grid)
    code_field(coder, MEAN_QUANTISERS, head.quantiser)
    code_tree_shape(coder, head.grid, BY_RANK, head.shape)


def read_head(coder: Coder, width: int, height: int) -> tuple[Head, float]:
    """Also returns the bits that the tree took."""
    grid = code_grid(coder, width, height)
    head = Head(grid, code_field(coder, MEAN_QUANTISERS, 0), tree.blank_tree(grid))
    return head, code_tree_shape(coder, grid, BY_RANK, head.shape)
