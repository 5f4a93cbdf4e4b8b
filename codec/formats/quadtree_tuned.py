"""Format 2: square ranges, with context coding."""

from functools import partial

from .shared.spatial.squares import read_plane
from .shared.spatial.tile import spatial_format

FORMAT = spatial_format(2, "quadtree", partial(read_plane, False))
