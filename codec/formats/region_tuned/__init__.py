"""Format 6: the quadtree, the joins between its leaves, then means and maps. It is only read."""

from ...entropy import range_coder
from ..shared.spatial.alphabet import RULES
from ..shared.spatial.header import Header as Header
from ..shared.spatial.header import read_header
from ..shared.spatial.header import write_header as write_header
from ..shared.spatial.map_syntax import MOST_BYTES_PER_PATCH as MOST_BYTES_PER_PATCH
from ..shared.spatial.map_syntax import code_maps
from ..shared.spatial.model import Code as Code
from ..shared.spatial.model import blank_code
from ..shared.spatial.regions import Regions as Regions
from ..shared.spatial.regions import contacts_of, partition_of, unmerged
from ..shared.spatial.tile import PlaneReading, spatial_format
from .joins import read_joins


def read_plane(stream: bytes, width: int, height: int) -> PlaneReading:
    coder = range_coder.reader(stream)
    (grid, quantiser, shape), tree_bits = read_header(coder, width, height)
    regions, join_bits = read_joins(coder, unmerged(grid, shape))
    code = blank_code(partition_of(regions), RULES)
    bits = code_maps(coder, code, contacts_of(regions), quantiser)
    return PlaneReading(code, {"quadtree": tree_bits, "merges": join_bits, **bits})


FORMAT = spatial_format(6, "region", read_plane)
