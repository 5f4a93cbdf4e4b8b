"""What a payload format provides."""

from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple, Protocol

from ..container.layout import TileShape
from ..core.arrays import Int16s, Int32s, Uint8s


class ParsedTile(Protocol):
    @property
    def bits(self) -> Mapping[str, float]:
        """How many bits each part of the syntax took."""

    def planes(self, zoom: int) -> list[Int16s]:
        """The decoded planes, `zoom` times as wide and high as the tile."""

    def partition(self) -> Int32s:
        """For each pixel, the number of the first plane's range that holds it."""


class ParsedObjects(ParsedTile, Protocol):
    labels: Uint8s

    def planes(self, zoom: int, label: int | None = None) -> list[Int16s]:
        """Given a label, only that object's bytes are read, and only its samples are right."""


class Format(NamedTuple):
    """One payload syntax. A payload starts with its format's number."""

    number: int
    name: str
    parse: Callable[[bytes, TileShape], ParsedTile]
    has_objects: bool = False  # if so, it parses to ParsedObjects


def summed_bits(parts: Iterable[Mapping[str, float]]) -> dict[str, float]:
    total: dict[str, float] = {}
    for each in parts:
        for name, bits in each.items():
            total[name] = total.get(name, 0) + bits
    return total
