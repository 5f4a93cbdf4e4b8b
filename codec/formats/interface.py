"""What a payload format provides."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple, Protocol

from ..container.layout import TileShape
from ..core.arrays import Array, Int16s, Int32s, Uint8s
from ..core.samples import to_pixels


class ParsedTile(Protocol):
    @property
    def bits(self) -> Mapping[str, float]:
        """How many bits each part of the syntax took."""

    def pixels(self, zoom: int) -> Array:
        """Return the pixels, `zoom` times as wide and high as the tile."""

    def partition(self) -> Int32s:
        """Return for each pixel the number of the first plane's range that holds it."""


class ParsedObjects(ParsedTile, Protocol):
    labels: Uint8s

    def planes(self, zoom: int, label: int | None = None) -> list[Int16s]:
        """Return the planes.

        Given a label, only that object is read, and only its samples are right.
        """


class ParsedLevels(ParsedTile, Protocol):
    def reduced(self, factor: int) -> Array:
        """Return the pixels shrunk by a power of two, with sides rounded up.

        Only the coarser levels are read.
        """


class InPlanes(ABC):
    """A tile that decodes to the planes of `core/samples.py`, as the fractal formats do."""

    @abstractmethod
    def planes(self, zoom: int) -> list[Int16s]: ...

    def pixels(self, zoom: int) -> Array:
        return to_pixels(self.planes(zoom))


class Format(NamedTuple):
    """One payload syntax. A payload starts with its format's number."""

    number: int
    name: str
    parse: Callable[[bytes, TileShape], ParsedTile]
    has_objects: bool = False  # whether it parses to `ParsedObjects`
    has_levels: bool = False  # whether it parses to `ParsedLevels`
    takes_any_samples: bool = False  # whether it holds more than 8-bit grey or RGB
    has_seams: bool = True  # whether smoothing the edges of its tiles does any good


def summed_bits(parts: Iterable[Mapping[str, float]]) -> dict[str, float]:
    total: dict[str, float] = {}
    for each in parts:
        for name, bits in each.items():
            total[name] = total.get(name, 0) + bits
    return total
