"""What a client knows of the images in each source, and the listing that a store keeps of that."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from ..files.disk_table import DiskTable, batched
from ..images.reading import UNREAD, ImageFile
from ..store.listings import ListedSource, Listing, ListingRow, ListingWriter
from ..store.root import Store
from .archives import ArchiveFile, ArchiveMember
from .archives.interface import Member
from .interface import Image, Original, Source
from .survey import Survey

_ROWS_AT_ONCE = 1024


class Inventory:
    """The originals, with their digests, of the sources that have been listed in this run."""

    def __init__(self) -> None:
        self._originals, self._ended = DiskTable[Original](), DiskTable[bool]()

    def has(self, source: Source) -> bool:
        return bool(self._ended.get(source.entry.name))

    def originals(self, source: Source) -> Iterator[Original]:
        return self._originals.find([source.entry.name])

    def digests(self, sources: Iterable[Source]) -> Iterator[str]:
        """Yield the digest of each image in those of the sources that have been listed."""
        originals = (
            each for source in filter(self.has, sources) for each in self.originals(source)
        )
        return (image.digest for original in originals for image in original.images)

    def add(self, source: Source, originals: Sequence[Original]) -> None:
        self._originals.add((source.entry.name, each) for each in originals if each.is_image)

    def end(self, source: Source) -> None:
        """Note that all of a source's originals have been added."""
        self._ended.add([(source.entry.name, True)])

    def flush(self) -> None:
        """Save what has been added, if it is saved anywhere."""


class RecordedInventory(Inventory):
    """An inventory that is kept as a store's listing, and that starts from the previous one.

    A source whose fingerprint has not changed is not read again. `options` names whatever else
    decides which images a source has.
    """

    def __init__(self, store: Store, survey: Survey, options: str, previous: str | None) -> None:
        super().__init__()
        self._rows, self._sources = DiskTable[ListingRow](), DiskTable[ListedSource]()
        self._masks, self._unread = DiskTable[str](), set[str]()
        self._previous = Listing(store, previous) if previous else None
        self._counts = Counter[str]()  # the present source's `images`, and its `skipped` members
        self._writer: ListingWriter | None = None
        self.images = self.skipped = 0
        if self._previous:
            self._load(self._previous, options)
        if self._is_previous_of(survey) and previous:
            self.name = previous
        else:
            self._writer = ListingWriter(store, options, len(survey.sources))
            self.name = self._writer.name
        for source in survey.sources if len(self._sources) else ():
            if known := self._known(source):
                self._carry_over(known)
        self.flush()

    def has(self, source: Source) -> bool:
        return bool(self._known(source)) or super().has(source)

    def originals(self, source: Source) -> Iterator[Original]:
        if not self._known(source):
            yield from super().originals(source)
            return
        for image in map(image_in, self._rows.find([source.entry.name])):
            image = image._replace(file=image.file._replace(mask=source.mask))
            yield Original(image.name, [image], image.size)

    def add(self, source: Source, originals: Sequence[Original]) -> None:
        assert self._writer is not None
        super().add(source, originals)
        rows = [self._row_of(image, source) for each in originals for image in each.images]
        self._writer.add(rows)
        self._counts.update(images=len(rows), skipped=sum(not each.is_image for each in originals))

    def end(self, source: Source) -> None:
        super().end(source)
        name, location, _, fingerprint, *_ = source.entry
        images, skipped = self._counts["images"], self._counts["skipped"]
        self._count(ListedSource(name, location, fingerprint, images, skipped))
        self._counts.clear()

    def flush(self) -> None:
        """Save the listing.

        One that turns out to be the previous one over again is left unfinished.

        `name` then becomes the previous one's.
        """
        writer, previous = self._writer, self._previous
        if writer is None:
            return
        is_complete = previous and previous.is_whole and not writer.unlisted
        if previous and is_complete and previous.checksum == writer.checksum:
            self.name = previous.name
        else:
            writer.flush()

    def _load(self, listing: Listing, options: str) -> None:
        for part, ended in listing.parts():
            for rows in batched(part, _ROWS_AT_ONCE):
                self._masks.add((row.image, row.mask) for row in rows if row.mask)
                if listing.options == options:
                    self._rows.add((row.source, row) for row in rows)
                    self._unread.update(row.source for row in rows if _is_unread(row))
            self._sources.add((each.name, each) for each in ended)
        if listing.faults or listing.options != options:
            self._previous, self._sources = None, DiskTable()

    def _known(self, source: Source) -> ListedSource | None:
        name, location, _, fingerprint, *_ = source.entry
        known = self._sources.get(name) if fingerprint and name not in self._unread else None
        is_unchanged = known and (known.location, known.fingerprint) == (location, fingerprint)
        return known if is_unchanged else None

    def _is_previous_of(self, survey: Survey) -> bool:
        is_whole = self._previous is not None and self._previous.is_whole
        has_as_many = len(self._sources) == len(survey.sources)
        return is_whole and has_as_many and all(map(self._known, survey.sources))

    def _carry_over(self, known: ListedSource) -> None:
        if self._writer:
            for rows in batched(self._rows.find([known.name]), _ROWS_AT_ONCE):
                self._writer.add(rows)
        self._count(known)

    def _count(self, source: ListedSource) -> None:
        self.images, self.skipped = self.images + source.images, self.skipped + source.skipped
        if self._writer:
            self._writer.end(source)

    def _row_of(self, image: Image, source: Source) -> ListingRow:
        """Return an image's row in the listing.

        A run without masks keeps the last one's, whose results then stay in the table.
        """
        file, mask = image.file, image.mask_digest or self._masks.get(image.name) or ""
        member = file.member.record() if file.member else None
        return ListingRow(
            image.name,
            image.digest,
            file.location,
            file.is_array,
            file.layer,
            image.fingerprint,
            mask,
            image.size,
            member,
            file.chunk,
            source.entry.name,
        )


def _is_unread(row: ListingRow) -> bool:
    return row.digest.startswith(UNREAD) or row.mask.startswith(UNREAD)


def image_in(row: ListingRow) -> Image:
    member = None
    if row.member:
        kind, column, place, size = row.member
        columns = ([column] if column else []) if isinstance(column, str) else column
        archive = ArchiveFile(
            row.location, kind, row.fingerprint, columns if columns is None else (*columns,)
        )
        member = ArchiveMember(archive, Member("", place, size, size))
    file = ImageFile(row.location, row.is_array, row.layer, member=member, chunk=row.chunk)
    return Image(row.image, file, row.size, row.fingerprint, row.digest, row.mask)
