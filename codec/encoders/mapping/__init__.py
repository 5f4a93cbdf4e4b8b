"""The encoder of parts: floats and 32-bit integers within a bound, and any samples with gaps."""

from collections.abc import Sequence

from ...core.gaps import gaps_in, rounded_within
from ...mapping.parts import Part, planar
from ..exact.encoder import BoundedCoder
from ..interface import Tile
from .exact import exact_part, has_few_levels
from .gridding import fitted_grid
from .on_grid import grid_part


def mapped_part(tile: Tile, nodata: Sequence[float], max_error: float, coder: BoundedCoder) -> Part:
    """Code floats or 32-bit integers so that none is further than `max_error` from its own."""
    planes = planar(tile.pixels).copy()
    gaps = gaps_in(planes, nodata)
    fit = fitted_grid(planes, gaps, max_error)
    # Data that was once packed into integers has no noise in its low bits to be spared.
    if fit and not (fit.grid.low_bytes and has_few_levels(planes)):
        return grid_part(planes, fit, nodata, max_error, coder)
    return exact_part(rounded_within(planes, max_error, nodata), gaps, coder)
