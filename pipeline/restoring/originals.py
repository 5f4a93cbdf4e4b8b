"""The files that each entry of the manifest is restored to."""

import shutil
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import partial
from typing import IO, NamedTuple

from ..conversion.archives import Restore, undoing
from ..conversion.manifest import EntryKind, Item, ManifestEntry, Status
from ..conversion.tally import Tally
from ..conversion.zarr_chunks import ChunkMaker
from ..errors import ImageError
from ..files.attributes import Attributes
from ..files.locations import exists
from ..images.readers.zarr_arrays import opened_array
from ..remainders.rebuilding import reader_of
from ..sources.archives import ArchiveFile, archive_kind, open_archive
from ..sources.archives.interface import Replacement
from .converted import Outputs
from .images import ImageRestorer, RestoredImage


class RestoredFile(NamedTuple):
    name: str
    write: Callable[[IO[bytes]], object]
    attributes: Attributes | None


class ConvertedOriginal(NamedTuple):
    """One entry, with the outputs that were made for it."""

    entry: ManifestEntry
    names: Sequence[str]  # the names of those outputs
    outputs: Outputs
    tally: Tally  # This gathers what the user must be told.
    neighbours: Collection[str] = ()  # the names of the originals that could collide with it

    def files(self) -> Iterator[RestoredFile]:
        """Yield its files. An ImageError, now or as one is written, says what is damaged."""
        entry, item = self.entry, self.entry.item
        if entry.kind is EntryKind.ARRAY:
            yield from self._array_files()
        elif entry.kind in (EntryKind.DOCUMENTS, EntryKind.FOLDERS):
            yield from self._documents("")
        elif item.status is not Status.CONVERTED:
            yield RestoredFile(item.name, partial(self.outputs.copy, self.only), entry.attributes)
        elif entry.kind is EntryKind.ARCHIVE:
            yield RestoredFile(item.name, self.write_archive, entry.attributes)
        else:
            for image in self.images():
                yield RestoredFile(image.name, partial(_copy, image), entry.attributes)

    @property
    def only(self) -> str:
        """The name of its one output."""
        if len(self.names) != 1:
            raise ImageError("the manifest does not give it one output")
        return self.names[0]

    @property
    def archive(self) -> ArchiveFile:
        kind, columns = archive_kind(self.only), tuple(self.entry.columns) or None
        if kind is None:
            raise ImageError("the manifest gives it an output that is no archive")
        return ArchiveFile(self.outputs.location(self.only), kind, "", columns)

    def images(self) -> list[RestoredImage]:
        """Return what an entry for one image file is restored to."""
        item, location = self.entry.item, self.outputs.location
        readers = [partial(self.outputs.read, name) for name in item.outputs]
        note = partial(self.tally.remark, item.name)

        def is_taken(name: str) -> bool:
            return (name != item.name and name in self.neighbours) or exists(location(name))

        return ImageRestorer(item, readers, is_taken, note).files()

    def images_of(self, member: Item, outputs: Sequence[bytes]) -> list[RestoredImage]:
        """Return what a converted member is restored to."""
        readers = list(map(reader_of, outputs))
        note = partial(self.tally.remark, f"{self.entry.item.name}/{member.name}")

        def is_taken(name: str) -> bool:
            return any(each.name == name and each is not member for each in self.entry.members)

        return ImageRestorer(member, readers, is_taken, note).files()

    def write_archive(self, out: IO[bytes], name: str = "", restore: Restore | None = None) -> None:
        """Write the original archive.

        A `name` says how to compress it. With `restore`, the output is not checked first.
        """
        if restore is None:
            self.outputs.check(self.only)
        is_converted = self.entry.item.status is Status.CONVERTED
        replace = undoing(self.entry.members, restore or self.members_for)
        with open_archive(self.archive) as archive:
            wrapper = None if name else self.entry.wrapper
            archive.rewrite(
                out, name or self.entry.item.name, replace if is_converted else _copied, wrapper
            )

    def members_for(self, member: Item, outputs: Sequence[bytes]) -> list[Replacement]:
        replacements = []
        try:
            for image in self.images_of(member, outputs):
                envelope = member.envelope if image.name == member.name else b""
                with image.opened() as file:
                    replacements.append(Replacement(image.name, file.read(), envelope or None))
        except ImageError as error:
            raise ImageError(f"{member.name}: {error}") from error
        return replacements

    def _array_files(self) -> Iterator[RestoredFile]:
        entry, folder = self.entry, self.entry.item.name
        for name in self.names:  # Zarr would read a missing chunk as blank.
            self.outputs.check(name)
        for key in sorted(entry.parts.keys() - entry.chunks.keys() - entry.documents.keys()):
            yield RestoredFile(
                folder + key, partial(self.outputs.copy, folder + key), entry.parts[key]
            )
        if entry.chunks:
            maker, values = ChunkMaker(entry.documents), opened_array(self.array_location)
            for key, place in entry.chunks.items():
                write = partial(_write, maker.file_at(place, values))
                yield RestoredFile(folder + key, write, entry.parts.get(key))
        yield from self._documents(folder)

    @property
    def array_location(self) -> str:
        folder = self.entry.item.name.rstrip("/")
        return self.outputs.location(folder) if folder else self.outputs.folder

    def _documents(self, folder: str) -> Iterator[RestoredFile]:
        for key, data in self.entry.documents.items():
            yield RestoredFile(folder + key, partial(_write, data), self.entry.parts.get(key))


def _copy(image: RestoredImage, out: IO[bytes]) -> None:
    with image.opened() as file:
        shutil.copyfileobj(file, out)


def _copied(place: int, read: Callable[[], bytes]) -> None:
    """Replace no member."""


def _write(data: bytes, out: IO[bytes]) -> None:
    out.write(data)
