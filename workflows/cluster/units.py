"""The pieces of work that a client and its workers tell each other about."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from enum import Enum, auto
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from ...pipeline.images.content import Content
from ...pipeline.images.reading import DIGEST_JOINER, ImageFile
from ...pipeline.results import Key
from ...pipeline.sources.interface import Image, Original, Source, Splitting
from ...pipeline.store.rows import StoredRows, place_of
from ...pipeline.store.runs import NamedCodec
from ...pipeline.store.segments import Place

if TYPE_CHECKING:
    from .partition_task import PartitionCoder

ORIGINALS_AT_ONCE = 256  # This many are looked up in the store together.
_MOST_REMEMBERED = 1 << 13  # A copy that is further from its twin than this is coded again.


class Unit(NamedTuple):
    """One image under one codec, at some targets. They share a search."""

    file: ImageFile
    size: int
    digest: str
    codec_key: str
    targets: tuple[str, ...]
    exact_if: frozenset[Content] = frozenset()  # With such content it is coded exactly instead.
    deaths: int = 0  # how many workers died while they held it
    is_proof: bool = False  # If so it codes nothing, but proves that its file can be restored.

    def key(self, target: str) -> Key:
        return Key(self.digest, self.codec_key, target)


def codec_keys_in(units: Iterable[Unit]) -> set[str]:
    return {unit.codec_key for unit in units if not unit.is_proof}


def units_of(image: Image, labels: Iterable[NamedCodec]) -> Iterator[Unit]:
    """Yield an image's units.

    Two names for one spec are rows of their own in a table, but share their results.
    """
    for label in {label.codec_key: label for label in labels}.values():
        file, digest = image.file, image.digest
        if label.is_masked:
            digest += DIGEST_JOINER + image.mask_digest
        elif file.mask:
            file = file._replace(mask=None)
        yield Unit(file, image.size, digest, label.codec_key, tuple(label.targets))


def lacking(units: Iterable[Unit], stored: StoredRows, retries: bool) -> Iterator[Unit]:
    """Yield the units with the targets that have no result, or with `retries` no success."""
    wanted = list(units)
    rows = stored.of({unit.digest for unit in wanted})
    done = {key for key, row in rows.items() if not retries or row["status"] == "ok"}
    for unit in wanted:
        if targets := tuple(target for target in unit.targets if unit.key(target) not in done):
            yield unit._replace(targets=targets)


def without_copies(units: Iterable[Unit], seen: set[object]) -> Iterator[Unit]:
    """Leave out the copies of an image, which share its results. `seen` remembers recent units."""
    for unit in units:
        if (key := (unit.digest, unit.codec_key, unit.targets)) not in seen:
            if len(seen) >= _MOST_REMEMBERED:
                seen.clear()
            seen.add(key)
            yield unit


class Goal(Protocol):
    """What a command makes of a partition. It is sent to the worker."""

    @property
    def splitting(self) -> Splitting: ...

    def units(self, original: Original, stored: StoredRows) -> Iterator[Unit]:
        """Yield the work that an original needs, as far as can be told from the results so far."""

    def carry_out(self, sources: Sequence[Source], coder: "PartitionCoder") -> object:
        """Do the partition's work on a worker. What this returns goes to the client."""


class Step(Enum):
    LIST = auto()  # Only list and digest the images, since the store may have their results.
    CODE = auto()  # Do everything.
    FINISH = auto()  # The images have been coded. Hand back any that turns out to need more.
    GIVE_UP = auto()  # Finish with the results that there are.


class Assignment(NamedTuple):
    """One task's work."""

    sources: list[Source]
    goal: Goal
    step: Step = Step.CODE
    segments: Sequence[str] = ()  # the store's segments that hold results which it can use
    listed: Mapping[str, list[Original]] = {}  # by their source's name, where the client has them
    is_sparse: bool = False  # whether only a small part of the sources needs to be read


class Wanted(NamedTuple):
    """A stored result, and the metrics that it lacks."""

    image: str
    file: ImageFile
    file_digest: str
    key: Key
    place: Place
    pixels: int
    metrics: list[str]  # by key
    data: bytes | None = None  # its bitstream, for a worker that cannot reach the store

    @classmethod
    def of(
        cls, row: Mapping[Any, Any], image: str, file: ImageFile, digest: str, metrics: list[str]
    ) -> "Wanted":
        pixels = row["width"] * row["height"]
        return cls(image, file, digest, Key.of(row), place_of(row), pixels, metrics)
