"""A part: a payload, with what turns its integers into the picture's samples."""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ..container.layout import TileShape
from ..core.arrays import Array, Int32s
from ..core.depth import Depth
from ..core.gaps import bits_of
from ..entropy.varint import FieldReader, sections
from ..errors import DecodeError
from ..formats import parse_tile
from .grid import from_grid
from .lists import read_list
from .ordinals import from_levels, from_ordinals

MASK_DEPTH = Depth(2)
COMMON, LISTED = 1, 2  # in a mask: the first of the exceptions, and the next that is unused


class PartKind(IntEnum):
    PLAIN = 0
    GAPS = 1
    GRID = 2
    ORDINALS = 3
    LEVELS = 4


_MAPPINGS = {
    PartKind.GRID: from_grid,
    PartKind.ORDINALS: from_ordinals,
    PartKind.LEVELS: from_levels,
}


class Part(NamedTuple):
    kind: PartKind
    payload: bytes
    parameters: bytes = b""
    mask: bytes = b""
    exceptions: bytes = b""

    def to_bytes(self) -> bytes:
        others = (
            [] if self.kind == PartKind.PLAIN else [self.mask, self.exceptions, self.parameters]
        )
        return bytes([self.kind]) + sections([*others, self.payload])


def read_part(data: bytes, depth: Depth) -> Part:
    fields = FieldReader(data)
    kinds = _MAPPINGS if depth.is_mapped else (PartKind.PLAIN, PartKind.GAPS)
    kind = PartKind(fields.byte("kind of part", min(kinds), max(kinds)))
    if kind == PartKind.PLAIN:
        return Part(kind, fields.rest())
    mask, exceptions, parameters, payload = fields.sections(4, "part")
    return Part(kind, payload, parameters, mask, exceptions)


def planar(pixels: Array) -> Array:
    return np.moveaxis(np.atleast_3d(pixels), 2, 0)


def interleaved(planes: Array) -> Array:
    """Turn planes back into pixels. One channel gives the shape (H, W)."""
    return np.ascontiguousarray(planes[0] if len(planes) == 1 else np.moveaxis(planes, 0, 2))


def stand_in(value: int, nodata: Sequence[float], depth: Depth) -> int:
    """Return what a valid sample becomes if its payload gives it a no-data value."""
    for others in (range(value, depth.highest + 1), range(value, depth.lowest - 1, -1)):
        if (found := next((each for each in others if each not in nodata), None)) is not None:
            return found
    return value


class ParsedPart:
    """The `ParsedTile` of a part."""

    def __init__(self, part: Part, shape: TileShape, nodata: Sequence[float]) -> None:
        self._part, self._shape, self._nodata = part, shape, nodata
        self._payload = parse_tile(part.payload, shape._replace(depth=shape.depth.in_payloads))
        own = {"gaps": len(part.mask) + len(part.exceptions), "mapping": len(part.parameters)}
        self.bits = {**self._payload.bits, **{name: 8.0 * n for name, n in own.items() if n}}

    def pixels(self, zoom: int) -> Array:
        planes = self._mapped(planar(self._payload.pixels(1)))
        if self._part.mask:
            self._put_exceptions(planes)
        pixels = interleaved(planes)
        return pixels.repeat(zoom, axis=0).repeat(zoom, axis=1) if zoom > 1 else pixels

    def partition(self) -> Int32s:
        return self._payload.partition()

    def _mapped(self, coded: Array) -> Array:
        kind, depth = self._part.kind, self._shape.depth
        if kind in _MAPPINGS:
            return _MAPPINGS[kind](FieldReader(self._part.parameters), coded, depth.dtype)
        for value in map(int, self._nodata if kind == PartKind.GAPS else ()):
            coded[coded == value] = stand_in(value, self._nodata, depth)
        return coded

    def _put_exceptions(self, planes: Array) -> None:
        fields, bits = FieldReader(self._part.mask), bits_of(planes)
        channels = len(planes) if fields.byte("flag for channels", high=1) else 1
        parsed = parse_tile(
            fields.rest(), self._shape._replace(channels=channels, depth=MASK_DEPTH)
        )
        mask = np.broadcast_to(planar(parsed.pixels(1)), planes.shape)
        is_listed = mask >= LISTED
        count = 1 + int(np.count_nonzero(is_listed))
        exceptions = read_list(self._part.exceptions, count, planes.itemsize, "exceptions")
        exceptions = exceptions.astype(bits.dtype)
        try:
            self._shape.depth.check(exceptions.view(planes.dtype))
        except ValueError as error:
            raise DecodeError(f"an exception is out of range: {error}") from None
        bits[mask == COMMON], bits[is_listed] = exceptions[0], exceptions[1:]
