"""How every tuned plane's stream starts: its grid, its quantiser of means, and its quadtree."""

from typing import NamedTuple

from ...core.arithmetic import Coder, code_field
from ...core.arrays import Uint8s
from .. import tree
from .syntax import MEAN_QUANTISERS


class Head(NamedTuple):
    grid: tree.Grid
    quantiser: int
    shape: Uint8s


def write_head(coder: Coder, head: Head) -> None:
    tree.code_grid(coder, *head.grid)
    code_field(coder, MEAN_QUANTISERS, head.quantiser)
    tree.code_tree_shape(coder, head.grid, tree.BY_RANK, head.shape)


def read_head(coder: Coder, width: int, height: int) -> tuple[Head, float]:
    """Also returns the bits that the tree took."""
    grid = tree.code_grid(coder, width, height)
    head = Head(grid, code_field(coder, MEAN_QUANTISERS, 0), tree.blank_tree(grid))
    return head, tree.code_tree_shape(coder, grid, tree.BY_RANK, head.shape)
