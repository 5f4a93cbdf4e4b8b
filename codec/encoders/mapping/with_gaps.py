"""A tile of 8-bit or 16-bit samples whose picture declares no-data values."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...core.gaps import gaps_in
from ...mapping.parts import Part, PartKind, interleaved, planar, stand_in
from ...metrics.psnr import pixel_error
from ..exact.encoder import BoundedCoder
from ..interface import Tile
from .exceptions import decoded_planes, filled, with_exceptions


class TileWithGaps:
    def __init__(self, tile: Tile, nodata: Sequence[float], coder: BoundedCoder) -> None:
        self._tile, self._nodata, self._planes = tile, nodata, planar(tile.pixels)
        self._gaps, self._coder = gaps_in(self._planes, nodata), coder

    @cached_property
    def filled(self) -> Tile:
        """The tile that a lossy coder is to be given."""
        return replace(self._tile, pixels=interleaved(filled(self._planes, self._gaps)))

    def around(self, payload: bytes) -> Part:
        """Return the part for a payload of the filled tile."""
        return self._empty_part._replace(payload=payload)

    def error_of(self, payload: bytes) -> int:
        """Return the squared error that such a payload leaves in the valid samples."""
        decoded = planar(self.filled.decoded(payload))
        return pixel_error(np.where(self._gaps, self._planes, decoded), self._planes)

    def bounded(self, max_error: int) -> Part:
        if not max_error:
            return Part(PartKind.PLAIN, self._coder(self._tile, 0))
        max_error = min(max_error, self._tile.depth.peak)
        part = self.around(self._coder(self.filled, max_error))
        if not self._may_break(max_error):
            return part
        decoded = decoded_planes(part, self._tile, self._nodata)
        is_too_far = np.abs(decoded.astype(np.int32) - self._planes) > max_error
        return with_exceptions(part, self._planes, self._gaps | is_too_far, self._coder)

    @cached_property
    def _empty_part(self) -> Part:
        return with_exceptions(Part(PartKind.GAPS, b""), self._planes, self._gaps, self._coder)

    def _may_break(self, max_error: int) -> bool:
        """Whether moving a decoded sample off a no-data value could take it past the bound."""
        valid = self._planes[~self._gaps].astype(np.int32)
        for value in map(int, self._nodata):
            moved = stand_in(value, self._nodata, self._tile.depth)
            if (np.abs(valid[np.abs(valid - value) <= max_error] - moved) > max_error).any():
                return True
        return False
