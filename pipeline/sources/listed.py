"""An image of a corpus, and the corpus."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, TypeVar

from ..images.reading import ImageFile
from .archives import ArchiveFile
from .archives.interface import Member

Answer = TypeVar("Answer")


class Listed(NamedTuple):
    name: str  # relative to the source
    file: ImageFile
    size: int  # in bytes, a rough guide to the work; 0 if nothing can be told
    stamp: str  # changes whenever the content may have; empty if nothing can be told


@dataclass(frozen=True)
class Corpus:
    source: str  # an absolute location, or the name of a data set
    images: list[Listed]  # in an order that reads each archive from its start to its end
    skipped: int  # hidden files, files that are not images, and folders that cannot be listed


class ReadEach(Protocol):
    def __call__(
        self,
        read: Callable[[ImageFile], Answer],
        files: Sequence[ImageFile],
        has_failed: Callable[[Answer], bool],
    ) -> Iterator[Answer]:
        """`read` of each file, in order, wherever that is best done."""


def read_here(
    read: Callable[[ImageFile], Answer], files: Sequence[ImageFile], has_failed: object
) -> Iterator[Answer]:
    return map(read, files)


def member_record(file: ImageFile) -> list[Any] | None:
    """For a store's listing."""
    if file.member is None:
        return None
    archive, member = file.member
    return [archive.kind, archive.column, member.place, member.size]


def file_in(listed: Mapping[Any, Any]) -> ImageFile:
    """From a row of a store's listing."""
    file = ImageFile(listed["location"], listed["is_array"], listed["layer"])
    if not isinstance(listed["member"], list):
        return file
    kind, column, place, size = listed["member"]
    archive = ArchiveFile(file.location, kind, "", column)
    return file._replace(member=(archive, Member("", place, size, size)))
