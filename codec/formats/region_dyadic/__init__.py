"""Format 13: regions made of rectangles, with domains that stay inside the domain image."""

import numpy as np

from ...entropy import range_coder
from ...entropy.range_coder import bits_so_far, code_field
from ..shared.spatial.alphabet import MEAN_QUANTISERS
from ..shared.spatial.map_syntax import MOST_BYTES_PER_PATCH
from ..shared.spatial.model import Box, Code, Rules, blank_code, range_areas, range_bounds
from ..shared.spatial.regions import Regions, cells_of, contacts_of, partition_of
from ..shared.spatial.tile import PlaneReading, spatial_format
from ..shared.spatial.tree import Grid
from ..shared.spatial.tree_syntax import code_grid
from .map_syntax import NOTES, MapScene, code_domains, code_modes, code_scales
from .mean_syntax import Shapes, code_means
from .mixing import Mixer, mixer_on
from .partition_syntax import read_partition, write_partition

RULES = Rules(levels_are_means=True, wraps=False, blur=1, sweeps=5)


def limits_of(grid: Grid) -> Box:
    """Return the box in which a domain must lie."""
    return Box(0, 0, grid.width // 2, grid.height // 2)


def write_plane(regions: Regions, quantiser: int, code: Code) -> bytes:
    mixer = mixer_on(range_coder.writer(MOST_BYTES_PER_PATCH * (len(regions.boxes) + 1)))
    write_with(mixer, regions, quantiser, code)
    return range_coder.written(mixer.coder)


def write_with(mixer: Mixer, regions: Regions, quantiser: int, code: Code) -> dict[str, float]:
    """Write a code, and return the bits of each part. Its means are quantised in place."""
    code_grid(mixer.coder, *regions.grid)
    code_field(mixer.coder, MEAN_QUANTISERS, quantiser)
    start = bits_so_far(mixer.coder.state)
    write_partition(mixer, regions)
    return _code_parameters(mixer, regions, quantiser, code, start)


def read_plane(stream: bytes, width: int, height: int) -> PlaneReading:
    mixer = mixer_on(range_coder.reader(stream))
    grid = code_grid(mixer.coder, width, height)
    quantiser, start = code_field(mixer.coder, MEAN_QUANTISERS, 0), bits_so_far(mixer.coder.state)
    regions = read_partition(mixer, grid)
    code = blank_code(partition_of(regions), RULES)
    return PlaneReading(code, _code_parameters(mixer, regions, quantiser, code, start))


def _code_parameters(
    mixer: Mixer, regions: Regions, quantiser: int, code: Code, start: float
) -> dict[str, float]:
    partition, count, bits = code.partition, len(code.maps), dict[str, float]()

    def note(part: str) -> None:
        bits[part] = bits_so_far(mixer.coder.state) - start - sum(bits.values())

    note("partition")
    sizes = range_areas(partition), np.diff(partition.first_box), range_bounds(partition)
    shapes, (misses, rings) = Shapes(contacts_of(regions), *sizes), np.zeros((2, count), np.int64)
    code_means(mixer, shapes, quantiser, code.levels, misses)
    note("means")
    sketch = cells_of(regions.grid._replace(cell=2), regions.boxes, code.levels[regions.labels])
    notes = np.zeros((count, NOTES), np.int64)
    scene = MapScene(shapes, code.levels, quantiser, sketch, limits_of(regions.grid), notes)
    code_modes(mixer, scene, code.maps)
    note("modes")
    code_domains(mixer, scene, code.maps, rings)
    note("domains")
    code_scales(mixer, scene, code.maps, rings)
    note("scales")
    return bits


FORMAT = spatial_format(13, "region", read_plane)
