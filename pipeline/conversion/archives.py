"""Write an archive again with its images replaced, and prove that it can be given back."""

import io
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import IO, NamedTuple

from ..errors import ImageError, cause_of, is_transient
from ..images.reading import CHANGED_DURING_THE_RUN, unchanged
from ..remainders.interface import NotRestorableError
from ..sources.archives import ArchiveFile, ArchiveMember, archive_in, kept_open
from ..sources.archives.interface import NOWHERE, Archive, Member, Replace, Replacement
from ..store.root import Store
from .choosing import Chosen, Judged
from .items import converted_item, unconverted_item
from .manifest import EntryKind, Item, ManifestEntry, Status
from .mentions import last_word, mentions_in, out_of_date
from .naming import new_names, page_suffixes
from .outputs import Bitstream
from .tally import Tally

# This is given a converted member's item, and the bytes of its outputs.
Restore = Callable[[Item, Sequence[bytes]], Sequence[Replacement]]


class Rewritten(NamedTuple):
    name: str
    archive: ArchiveFile
    members: list[Member]
    items: list[Item]  # one for each member
    outputs: dict[int, list[Bitstream]]  # by the place of a converted member
    is_whole: bool  # Otherwise the original is damaged, so nothing can be proved of it.

    def write(self, out: IO[bytes], store: Store) -> None:
        """Write the new archive. A NotRestorableError means that it must be kept as it is."""
        digests = {m.place: item.digest for m, item in zip(self.members, self.items, strict=True)}

        def replace(place: int, read: Callable[[], bytes]) -> Sequence[Replacement] | None:
            if place not in self.outputs:
                return None
            unchanged(read(), digests[place])  # Otherwise a caption could get another's picture.
            return [Replacement(each.name, each.data(store)) for each in self.outputs[place]]

        with kept_open(self.archive) as original:
            original.rewrite(out, self.name, replace)
            if self.is_whole:
                self._prove(original, out)

    def _prove(self, original: Archive, out: IO[bytes]) -> None:
        """Check that the original archive can be made again from the new one.

        Each member's own restoring has been proved, so its original bytes stand in for that.
        """
        converted = (member for member in self.members if member.place in self.outputs)

        def restore(item: Item, outputs: Sequence[bytes]) -> list[Replacement]:
            return [Replacement(item.name, original.read(next(converted)), item.envelope)]

        try:
            out.seek(0)
            new = archive_in(out, self.archive.kind, original.columns())
            is_same = new.would_become(original, undoing(self.items, restore))
        except Exception as error:  # Each format's library has exceptions of its own.
            if is_transient(error):
                raise
            raise NotRestorableError(cause_of(error)) from error
        if not is_same:
            raise NotRestorableError("a trial did not give its archive back as it was")


def rewritten(
    name: str, file: ArchiveFile, judged: Mapping[int, Judged], store: Store
) -> Rewritten:
    """Plan the new form of an archive. `judged` holds the archive's images by their places."""
    items, outputs = list[Item](), dict[int, list[Bitstream]]()
    with kept_open(file) as archive:
        members = [member for member in archive.members() if member.place != NOWHERE]
        names = _names_for(members, judged)
        for member in members:
            if member.place not in names:
                items.append(unconverted_item(member.name, member.size, judged.get(member.place)))
                continue
            item, outputs[member.place] = converted_item(
                member.name, judged[member.place], names[member.place], store
            )
            items.append(item.model_copy(update={"envelope": archive.envelope(member)}))
    return Rewritten(name, file, members, items, outputs, NOWHERE not in judged)


def entry_of(output: Rewritten, whole: Item, tally: Tally) -> ManifestEntry:
    """Describe a rewritten archive, and note any text in it that names a renamed member."""
    converted = [item for item in output.items if item.status is Status.CONVERTED]
    renamed = {last_word(item.name) for item in converted if item.outputs != [item.name]}
    with kept_open(output.archive) as archive:
        for member, item in zip(output.members, output.items, strict=True):
            if item.status is Status.COPIED:
                with suppress(ImageError):  # It may be encrypted, or too large.
                    if not renamed.isdisjoint(mentions_in(io.BytesIO(archive.read(member)))):
                        tally.remark(f"{whole.name}/{item.name}", out_of_date(""))
        return ManifestEntry(
            kind=EntryKind.ARCHIVE,
            item=whole.model_copy(update={"status": Status.CONVERTED}),
            members=output.items,
            wrapper=archive.wrapper(),
            columns=list(archive.columns()),
        )


def member_item(judged: Judged) -> Item:
    """Describe an image in an archive that is copied whole."""
    member = judged.original.images[0].file.member
    assert isinstance(member, ArchiveMember)
    return unconverted_item(member.member.name, judged.original.stored_size, judged)


def undoing(items: Sequence[Item], restore: Restore) -> Replace:
    """Return what replaces each member of a converted archive, as it is offered them in order."""
    waiting = _with_last_marked(items)
    gathered = list[bytes]()

    def replace(place: int, read: Callable[[], bytes]) -> Sequence[Replacement] | None:
        item, is_last = next(waiting, (None, False))
        if item is None:
            raise ImageError("it has more members than its manifest says")
        if item.status is not Status.CONVERTED:
            return None
        gathered.append(read())
        if not is_last:
            return []
        outputs, gathered[:] = list(gathered), []
        return restore(item, outputs)

    return replace


def _with_last_marked(items: Sequence[Item]) -> Iterator[tuple[Item, bool]]:
    """Yield an item for each member of the output, and whether it is the last of that item's."""
    for item in items:
        count = max(len(item.outputs), 1)
        yield from ((item, number == count - 1) for number in range(count))


def _names_for(members: Sequence[Member], judged: Mapping[int, Judged]) -> dict[int, list[str]]:
    """Name each member's outputs.

    Pages keep the part of the name before its first dot, by which WebDataset groups.
    """
    old = {member.place: member.name for member in members}
    suffixes = {
        place: page_suffixes(len(each.parts) - each.original.levels, ".", each.choice.suffix)
        for place, each in judged.items()
        if isinstance(each.choice, Chosen)
    }
    if not suffixes.keys() <= old.keys():
        raise ImageError(CHANGED_DURING_THE_RUN)
    wanted = {(place, end): (old[place], end) for place, ends in suffixes.items() for end in ends}
    new = new_names(wanted, old.values())
    return {place: [new[place, end] for end in ends] for place, ends in suffixes.items()}
