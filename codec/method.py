"""What a coding method provides: its spec keys, a tile encoder, and readers for its formats."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from .control.spec import Option, Spec
from .core.arrays import Int16s, Int32s, Uint8s
from .core.samples import pixel_error, to_pixels
from .core.spreading import Spread, in_process

# In place of a slope: there is no target, so use the paper's own thresholds.
NO_SLOPE = 0.0
_NEAR_SHARE = 0.985


class Tile(NamedTuple):
    planes: list[Int16s]
    spread: Spread = in_process
    labels: Uint8s | None = None  # the object that each pixel belongs to

    @property
    def shape(self) -> "TileShape":
        return TileShape(self.planes[0].shape[1], self.planes[0].shape[0], len(self.planes))

    def error_of(self, payload: bytes, kind: "Format") -> int:
        """The squared error of the pixels that a payload decodes to."""
        decoded = kind.parse(payload[1:], self.shape).planes(1)
        return pixel_error(to_pixels(decoded), to_pixels(self.planes))


class TileShape(NamedTuple):
    width: int
    height: int
    channels: int


class Round(NamedTuple):
    """A step of improvement. The first of a plane has no trials, and gives the starting error."""

    trials: int
    accepted: int
    error: float  # the attractor's mean squared error, before any post-filter


class Finished(NamedTuple):
    payload: bytes
    traces: Sequence[Sequence[Round]] = ()  # for each plane


class TileEncoder(Protocol):
    """Codes one tile at any slope. It keeps whatever work does not depend on the slope.

    Both methods depend on their arguments alone, never on what was asked before, so a file's
    bytes are the same wherever its tiles were coded.
    """

    def draft(self, slope: float) -> bytes:
        """A valid payload, made quickly enough to try several slopes."""

    def finish(self, slope: float, most_bytes: int | None) -> Finished:
        """The draft, made as good as the spec asks while staying about the same size.

        It is never longer than `most_bytes`, if the draft is not.
        """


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


@dataclass(frozen=True)
class Method:
    summary: str
    options: tuple[Option, ...]
    encoder: Callable[[Tile, Spec], TileEncoder]
    formats: tuple[Format, ...]
    check: Callable[[Spec], object] = lambda spec: None  # raises SpecError if keys disagree
    takes_masks: bool = False
    chooses_from: tuple[str, ...] = ()  # other methods, whose payloads it makes


def fills(size: int, most_bytes: int, draft_size: int) -> bool:
    """Whether finishing may end at this size: it fits, and if the draft was near, so is it."""
    is_near = size >= min(_NEAR_SHARE * most_bytes, draft_size) or draft_size < 0.98 * most_bytes
    return is_near and size <= max(most_bytes, draft_size)


def summed_bits(parts: Iterable[Mapping[str, float]]) -> dict[str, float]:
    total: dict[str, float] = {}
    for each in parts:
        for name, bits in each.items():
            total[name] = total.get(name, 0) + bits
    return total
