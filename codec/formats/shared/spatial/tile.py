"""A tile of a spatial format: a code and a post-filter for each plane."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from ....container.layout import TileShape
from ....core.arrays import Int16s, Int32s
from ....entropy.varint import FieldReader
from ...interface import Format, InPlanes, summed_bits
from ..postfilter.filtering import filtered_planes
from ..postfilter.syntax import filter_bits, read_filters
from .attractor import solve
from .model import Code, range_numbers, zoomed


class PlaneReading(NamedTuple):
    code: Code
    bits: dict[str, float]


PlaneReader = Callable[[bytes, int, int], PlaneReading]  # It takes a stream, a width and a height.


class ParsedSpatialTile(InPlanes):
    def __init__(self, read_plane: PlaneReader, payload: bytes, shape: TileShape) -> None:
        fields = FieldReader(payload)
        self._shape = shape
        self._filters = read_filters(fields, shape.channels)
        even_size = shape.width + shape.width % 2, shape.height + shape.height % 2
        streams = fields.sections(shape.channels, "plane")
        self.codes, bits = zip(*(read_plane(stream, *even_size) for stream in streams), strict=True)
        self.bits = summed_bits([*bits, filter_bits(self._filters)])

    def planes(self, zoom: int) -> list[Int16s]:
        attractors = [solve(zoomed(code, zoom), zoom).plane for code in self.codes]
        planes = filtered_planes(attractors, self._filters, zoom)
        return [plane[: self._shape.height * zoom, : self._shape.width * zoom] for plane in planes]

    def partition(self) -> Int32s:
        return range_numbers(self.codes[0].partition)[: self._shape.height, : self._shape.width]


def spatial_format(number: int, name: str, read_plane: PlaneReader) -> Format:
    return Format(number, name, partial(ParsedSpatialTile, read_plane))
