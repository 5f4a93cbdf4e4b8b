"""A tuned plane's stream: the quadtree, the joins between its leaves, then means and maps."""

from ...core import arithmetic
from ...spatial.model import Code, blank_code
from ...spatial.tile import PlaneReading
from ...spatial.tuned.alphabet import RULES
from ...spatial.tuned.head import Head, read_head, write_head
from ...spatial.tuned.syntax import MOST_BYTES_PER_PATCH, code_maps
from ..regions import Regions, contacts_of, partition_of, unmerged
from .joins import code_joins


def write_plane(regions: Regions, quantiser: int, code: Code) -> bytes:
    coder = arithmetic.writer(MOST_BYTES_PER_PATCH * (len(regions.boxes) + 1))
    write_head(coder, Head(regions.grid, quantiser, regions.shape))
    code_joins(coder, regions)
    code_maps(coder, code, contacts_of(regions), quantiser)
    return arithmetic.written(coder)


def read_plane(stream: bytes, width: int, height: int) -> PlaneReading:
    coder = arithmetic.reader(stream)
    (grid, quantiser, shape), tree_bits = read_head(coder, width, height)
    regions, join_bits = code_joins(coder, unmerged(grid, shape))
    code = blank_code(partition_of(regions), RULES)
    bits = code_maps(coder, code, contacts_of(regions), quantiser)
    return PlaneReading(code, {"quadtree": tree_bits, "merges": join_bits, **bits})
