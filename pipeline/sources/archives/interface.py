"""What the pipeline needs of a file that holds many images."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from typing import IO, NamedTuple, Protocol, Self

from ...errors import ImageError

MOST_MEMBER_BYTES = 1 << 28
# The columns of a table that hold images. With none it is the usual one, and with None all.
Columns = tuple[str, ...] | None
NOWHERE = -1  # the place of a fault that is no one member's


class NoImageColumnError(ImageError):
    """A Parquet file has no column of images, and so may be an ordinary table."""


class Member(NamedTuple):
    """A file in a tar or zip archive, or a cell of a Parquet column."""

    name: str
    place: int  # Only its kind of archive can interpret this.
    size: int  # as the archive declares it
    stored_size: int  # about how many of the archive's bytes it takes
    fault: str = ""  # why it cannot be read
    is_linked: bool = False  # whether another member links to it


EMPTY = Member("", NOWHERE, 0, 0)  # stands for a row, or a table, that holds no image


class Replacement(NamedTuple):
    name: str
    data: bytes
    envelope: bytes | None = None  # If it has one, that takes the place of the member's own.


# This is given a member's place and a way to read it. It returns the members that are to stand
# there, which may be none, or None to have the member copied. Members are offered in their order.
Replace = Callable[[int, Callable[[], bytes]], Sequence[Replacement] | None]


class Archive(Protocol):
    def members(self) -> Iterator[Member]:
        """Yield every member in order, whether or not it is an image."""

    def scan(self) -> Iterator[Member]:
        """Yield the members in little memory, and without looking for links."""
        return self.members()

    def read(self, member: Member) -> bytes: ...

    def envelope(self, member: Member) -> bytes:
        """Return all that the archive says of a member beside its data, such as its header."""

    def wrapper(self) -> bytes:
        """Return the start of any compression that is around the whole archive."""
        return b""

    def columns(self) -> tuple[str, ...]:
        """Return the columns that its members are in, if it is a table."""
        return ()

    def rewrite(
        self, out: IO[bytes], name: str, replace: Replace, wrapper: bytes | None = None
    ) -> None:
        """Write an archive in which all that is not replaced is copied.

        Without a `wrapper`, its `name` says how it is compressed.
        """

    def would_become(self, other: Self, replace: Replace) -> bool:
        """Whether `rewrite` would give all that another archive holds. Nothing is written."""


class DigestFile:
    """Stands in for a file of which only the digest is wanted."""

    def __init__(self) -> None:
        self.value = hashlib.sha256()

    def write(self, data: bytes, /) -> int:
        self.value.update(data)
        return len(data)


def check_size(size: int) -> None:
    if size > MOST_MEMBER_BYTES:
        raise ImageError(
            f"it has {size:,} bytes, and a member may have {MOST_MEMBER_BYTES >> 20} MiB at most"
        )


def copy_range(source: IO[bytes], start: int, end: int, out: "IO[bytes] | DigestFile") -> None:
    source.seek(start)
    while start < end:
        if not (block := source.read(min(end - start, 1 << 20))):
            raise ImageError("the archive is cut short")
        start += out.write(block)
