"""What the pipeline needs of a file that holds many images."""

from collections.abc import Callable, Iterator, Sequence
from typing import IO, NamedTuple, Protocol

from ...errors import ImageError

MOST_MEMBER_BYTES = 1 << 28
NOWHERE = -1  # the place of a fault that is no one member's


class NoImageColumnError(ImageError):
    """The file may be an ordinary table."""


class Member(NamedTuple):
    """A file in a tar or zip archive, or a cell of a Parquet column."""

    name: str
    place: int  # which only its kind of archive can interpret
    size: int  # as the archive declares it
    stored_size: int  # of the archive's bytes, about
    fault: str = ""  # why it cannot be read
    is_linked: bool = False  # whether another member links to it


class Replacement(NamedTuple):
    name: str
    data: bytes


# This is given a member's place and a way to read it. If it returns nothing, the member is copied.
Replace = Callable[[int, Callable[[], bytes]], Sequence[Replacement]]


class Archive(Protocol):
    def members(self) -> Iterator[Member]:
        """Yield every member in order, whether or not it is an image."""

    def scan(self) -> Iterator[Member]:
        """Do the same in little memory, and without looking for links."""
        return self.members()

    def read(self, member: Member) -> bytes: ...

    def rewrite(self, out: IO[bytes], name: str, replace: Replace) -> None:
        """Write an archive called `name`, in which all that is not replaced is copied."""


def check_size(size: int) -> None:
    if size > MOST_MEMBER_BYTES:
        raise ImageError(
            f"it has {size:,} bytes, and a member may have {MOST_MEMBER_BYTES >> 20} MiB at most"
        )


def copy_range(source: IO[bytes], start: int, end: int, out: IO[bytes]) -> None:
    source.seek(start)
    while start < end:
        if not (block := source.read(min(end - start, 1 << 20))):
            raise ImageError("the archive is cut short")
        start += out.write(block)
