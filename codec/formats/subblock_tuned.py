"""Format 4: square ranges that may have a mean for each quarter, with context coding."""

from functools import partial

from .shared.spatial.squares import read_plane
from .shared.spatial.tile import spatial_format

FORMAT = spatial_format(4, "subblock", partial(read_plane, True))
