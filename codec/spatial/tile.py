"""A tile of a spatial method: a code and a post-filter for each plane."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import NamedTuple, Protocol

from ..core.arrays import Int16s, Int32s
from ..core.fields import FieldReader, sections
from ..core.postfilter import Filter, blank_filter, filtered, fitted, read_filter
from ..core.samples import padded, plane_weights
from ..method import Finished, Finishing, Format, Tile, TileShape
from .attractor import solve
from .model import Code, range_numbers, zoomed


class PlaneDraft(NamedTuple):
    code: Code
    stream: bytes


class PlaneEncoder(Protocol):
    def draft(self, slope: float) -> PlaneDraft: ...


class PlaneReading(NamedTuple):
    code: Code
    bits: dict[str, float]


PlaneReader = Callable[[bytes, int, int], PlaneReading]  # from a stream, a width and a height


def spatial_format(number: int, name: str, read_plane: PlaneReader) -> Format:
    return Format(number, name, partial(ParsedSpatialTile, read_plane))


class SpatialEncoder:
    """Codes each plane with an encoder of its own, all at one slope."""

    def __init__(
        self,
        tile: Tile,
        kind: Format,
        plane_encoder: Callable[[Int16s], PlaneEncoder],
        filters: bool,
    ) -> None:
        self._planes = [padded(plane, 2) for plane in tile.planes]
        self._encoders = [plane_encoder(plane) for plane in self._planes]
        self._weights = plane_weights(len(tile.planes))
        self._kind = kind
        self._filters = filters
        self._drafts = lru_cache(2)(self._draft_planes)

    def draft(self, slope: float) -> bytes:
        drafts = self._drafts(slope)
        return self._payload(drafts, self._blank_filters(slope, drafts))

    def finish(self, slope: float, terms: Finishing) -> Finished:
        drafts = self._drafts(slope)
        return Finished(
            self._payload(drafts, self._fit(self._blank_filters(slope, drafts), drafts))
        )

    def _draft_planes(self, slope: float) -> list[PlaneDraft]:
        pairs = zip(self._encoders, self._weights, strict=True)
        return [encoder.draft(slope / weight) for encoder, weight in pairs]

    def _blank_filters(self, slope: float, drafts: Sequence[PlaneDraft]) -> list[Filter]:
        size = sum(len(draft.stream) for draft in drafts) if self._filters else 0
        return [blank_filter(slope, size, index > 0) for index in range(len(drafts))]

    def _fit(self, blanks: list[Filter], drafts: Sequence[PlaneDraft]) -> list[Filter]:
        if not blanks[0].weights:
            return blanks
        luma, *chromas = (solve(draft.code).plane for draft in drafts)
        filters = [fitted(blanks[0], luma, None, self._planes[0])]
        guide = filtered(luma, None, filters[0]) if chromas else None
        for blank, chroma, original in zip(blanks[1:], chromas, self._planes[1:], strict=True):
            filters.append(fitted(blank, chroma, guide, original))
        return filters

    def _payload(self, drafts: Sequence[PlaneDraft], filters: Sequence[Filter]) -> bytes:
        start = bytes([self._kind.number]) + b"".join(each.to_bytes() for each in filters)
        return start + sections([draft.stream for draft in drafts])


class ParsedSpatialTile:
    def __init__(self, read_plane: PlaneReader, payload: bytes, shape: TileShape) -> None:
        fields = FieldReader(payload)
        self._shape = shape
        self._filters = [read_filter(fields, index > 0) for index in range(shape.channels)]
        even_size = shape.width + shape.width % 2, shape.height + shape.height % 2
        readings = [
            read_plane(stream, *even_size) for stream in fields.sections(shape.channels, "plane")
        ]
        self.codes = [reading.code for reading in readings]
        self.bits: dict[str, float] = Counter()  # type: ignore[assignment]
        for reading in readings:
            self.bits.update(reading.bits)
        if taps := sum(len(each.weights) for each in self._filters):
            self.bits["filter"] = 8 * taps

    def planes(self, zoom: int) -> list[Int16s]:
        planes: list[Int16s] = []
        for code, chosen in zip(self.codes, self._filters, strict=True):
            plane = solve(zoomed(code, zoom), zoom).plane
            planes.append(filtered(plane, planes[0] if planes else None, chosen, zoom))
        return [plane[: self._shape.height * zoom, : self._shape.width * zoom] for plane in planes]

    def partition(self) -> Int32s:
        return range_numbers(self.codes[0].partition)[: self._shape.height, : self._shape.width]
