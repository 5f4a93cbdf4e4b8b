"""The sources that are single files, as a folder, a glob or a list gives them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

from ..errors import printable
from ..files.walking import Entry
from ..images.reading import ImageFile
from .interface import Image, Original, Source, Splitting, original_of


@dataclass(frozen=True)
class LooseImage(Source):
    def originals(self, splitting: Splitting) -> Iterator[Original]:
        name, location, size, fingerprint, *_ = self.entry
        yield original_of(Image(printable(name), ImageFile(location), size, fingerprint), splitting)


@dataclass(frozen=True)
class OtherFile(Source):
    """A file that holds no image. A conversion copies it."""

    @property
    def files(self) -> list[Entry]:
        return []

    def originals(self, splitting: Splitting) -> Iterator[Original]:
        return iter(())


@dataclass(frozen=True)
class PickedImage(Source):
    """One image of any kind of source, which was drawn for a sample or given a mask."""

    original: Original

    @classmethod
    def of(cls, original: Original, image: Image) -> Self:
        entry = Entry(image.name, image.file.location, image.size, image.fingerprint)
        return cls(entry, original._replace(images=[image], levels=0))

    @property
    def files(self) -> list[Entry]:
        return []

    @property
    def mask(self) -> ImageFile | None:
        return self.original.images[0].file.mask

    def originals(self, splitting: Splitting) -> Iterator[Original]:
        yield self.original
