"""Format 6: the quadtree, the joins between its leaves, then means and maps."""

from ...entropy import range_coder
from ..shared.spatial.alphabet import RULES
from ..shared.spatial.header import Header, read_header, write_header
from ..shared.spatial.map_syntax import MOST_BYTES_PER_PATCH, code_maps
from ..shared.spatial.model import Code, blank_code
from ..shared.spatial.regions import Regions, contacts_of, partition_of, unmerged
from ..shared.spatial.tile import PlaneReading, spatial_format
from .joins import code_joins


def write_plane(regions: Regions, quantiser: int, code: Code) -> bytes:
    coder = range_coder.writer(MOST_BYTES_PER_PATCH * (len(regions.boxes) + 1))
    write_header(coder, Header(regions.grid, quantiser, regions.shape))
    code_joins(coder, regions)
    code_maps(coder, code, contacts_of(regions), quantiser)
    return range_coder.written(coder)


def read_plane(stream: bytes, width: int, height: int) -> PlaneReading:
    coder = range_coder.reader(stream)
    (grid, quantiser, shape), tree_bits = read_header(coder, width, height)
    regions, join_bits = code_joins(coder, unmerged(grid, shape))
    code = blank_code(partition_of(regions), RULES)
    bits = code_maps(coder, code, contacts_of(regions), quantiser)
    return PlaneReading(code, {"quadtree": tree_bits, "merges": join_bits, **bits})


FORMAT = spatial_format(6, "region", read_plane)
