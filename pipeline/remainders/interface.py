"""What each file format offers, so that a file can be taken apart and put together again."""

from collections.abc import Callable
from enum import StrEnum
from typing import IO, NamedTuple, Protocol

import numpy as np

from ...codec.core.arrays import Array
from ...codec.images import PixelReader, Window
from ..errors import ImageError


class Restores(StrEnum):
    """What `restore` gives back of an original."""

    BYTES = "bytes"  # the identical file
    CONTENT = "content"  # the same samples and metadata, compressed anew
    LOSSY = "lossy"  # the same metadata, and samples within the target
    PLAIN = "plain"  # an ordinary file of the output's samples, since no remainder was kept


class NotRestorableError(ImageError):
    """A file could not be given back if it were converted, so it must be kept."""


class Pixels(NamedTuple):
    """The samples of one picture of a file, as they were coded."""

    width: int
    height: int
    read: PixelReader

    def rows(self, top: int, count: int) -> Array:
        """Return some whole rows, as [row, column, sample]."""
        return np.atleast_3d(self.read(Window(0, top, self.width, count)))

    def whole(self, width: int, height: int, *channels: int) -> Array:
        """Return all the samples, after checking that they have the shape that a file declares."""
        self.check_size(width, height)
        samples = self.rows(0, height)
        if samples.shape[2] not in channels:
            raise ValueError(f"its picture has {samples.shape[2]} channels, not {channels[0]}")
        return samples

    def check_size(self, width: int, height: int) -> None:
        if (self.width, self.height) != (width, height):
            raise ValueError(f"its picture is {self.width}x{self.height}, not {width}x{height}")


Pictures = Callable[[int], Pixels]  # by their number in the file


class FileFormat(Protocol):
    """A module that handles one format. docs/formats/remainders.md specifies each one's parts."""

    def split(self, file: IO[bytes], all_pictures: bool) -> list[bytes]:
        """Return the parts of the remainder, or raise NotRestorableError.

        Without `all_pictures` only the first picture's samples are left out of them.
        """

    def picture_count(self, parts: list[bytes]) -> int:
        """Return how many pictures `join` needs."""

    def is_repeatable(self, parts: list[bytes]) -> bool:
        """Whether `join` writes the same bytes with and without `is_quick`."""

    def join(self, parts: list[bytes], pictures: Pictures, out: IO[bytes], is_quick: bool) -> None:
        """Write the file again. With `is_quick`, compress only where that gives the same bytes."""

    def same_metadata(self, original: IO[bytes], restored: IO[bytes], parts: list[bytes]) -> bool:
        """Whether two files differ in nothing but their samples and how those are compressed."""


def packed_rows(samples: Array, bits: int) -> Array:
    """Pack each row's samples into bytes, highest bit first. A row is padded to a whole byte."""
    values = np.ascontiguousarray(samples.reshape(len(samples), -1), ">u2" if bits > 8 else "u1")
    if bits % 8 == 0:
        return values.view(np.uint8)
    if bits == 1:
        return np.packbits(values, axis=1)
    digits = np.unpackbits(values[..., None].view(np.uint8), axis=2)[..., -bits:]
    return np.packbits(digits.reshape(len(values), -1), axis=1)
