"""Write the originals of one piece of a converted data set."""

import errno
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

from ..conversion.manifest import Described, EntryKind, Item, ManifestEntry, Status
from ..conversion.tally import Tally, Topic
from ..errors import ImageError, RunError, cause_of, printable
from ..files.downloads import downloaded
from ..files.folder import Folder
from ..files.locations import child_of, is_url
from ..files.walking import Entry
from ..sources.archives.interface import Replacement
from ..sources.archives.wrappers import wrapper_called
from .converted import Piece
from .inferring import inferred_entry
from .journal import PieceReport
from .originals import ConvertedOriginal, RestoredFile

_SALVAGED = ".damaged"  # follows the name of an archive of which only a part could be restored
_NO_SPACE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS)


class OriginalWriter(NamedTuple):
    folder: Folder
    archive_name: str  # the archive name of the restored data set, if that is a single archive

    def restore(self, piece: Piece) -> PieceReport:
        """Write a piece's originals. One that fails is reported, and the rest are written."""
        report = PieceReport()
        with fetched(piece):
            for origin, row in piece.rows.items():
                with failing_alone(row.name, report.tally):
                    entry = described_entry(origin, row, piece, report)
                    self._write(
                        ConvertedOriginal(
                            entry, row.outputs, piece.outputs, report.tally, piece.names
                        ),
                        report,
                    )
            for source in piece.undescribed:
                with failing_alone(source.entry.name, report.tally):
                    entry, names = inferred_entry(source)
                    self._write(
                        ConvertedOriginal(entry, names, piece.outputs, report.tally), report
                    )
        prefix = child_of(self.folder.location, "")
        self.folder.sync(location.removeprefix(prefix) for location in report.touched)
        return report

    def _write(self, original: ConvertedOriginal, report: PieceReport) -> None:
        entry = original.entry
        try:
            for file in original.files():
                self._publish(self._renamed(file, original), report)
        except ImageError as error:
            if entry.kind is EntryKind.ARCHIVE and self._has_salvaged(original, report):
                raise ImageError(
                    f"{error}; what could be saved has the suffix {_SALVAGED}"
                ) from error
            raise
        for item in items_in(entry):
            report.tally.add_to(Topic.RESTORES, str(item.restores))
        for note in entry.notes + list(entry.attributes.losses() if entry.attributes else ()):
            report.tally.remark(entry.item.name, note)

    def _renamed(self, file: RestoredFile, original: ConvertedOriginal) -> RestoredFile:
        if not self.archive_name:
            return file
        is_alike = wrapper_called(self.archive_name) == wrapper_called(file.name)
        write = file.write if is_alike else partial(original.write_archive, name=self.archive_name)
        return file._replace(name=self.archive_name, write=write)

    def _publish(self, file: RestoredFile, report: PieceReport) -> None:
        def finish(path: Path) -> None:
            for fault in file.attributes.apply_to(path) if file.attributes else ():
                report.tally.remark(file.name, fault)

        size, _ = self.folder.publish(file.name, file.write, finish)
        report.tally.add_to(Topic.BYTES, "written", size)
        report.touched.append(child_of(self.folder.location, file.name))
        if file.attributes and is_url(self.folder.location):
            report.tally.remark(file.name, "its time and mode cannot be set on remote storage")

    def _has_salvaged(self, original: ConvertedOriginal, report: PieceReport) -> bool:
        """Write what can be saved of a damaged archive, and return whether anything was.

        One flipped bit should not cost a whole shard. Nothing vouches for what this writes.
        """

        def restore(member: Item, outputs: Sequence[bytes]) -> list[Replacement]:
            with failing_alone(f"{original.entry.item.name}/{member.name}", report.tally):
                return original.members_for(member, outputs)
            return list(map(Replacement, member.outputs, outputs))

        with suppress(ImageError):
            original.outputs.check(original.only)
            return False  # The output is sound, so the fault lies elsewhere.
        name = (self.archive_name or original.entry.item.name) + _SALVAGED
        with suppress(Exception):
            self._publish(
                RestoredFile(name, partial(original.write_archive, restore=restore), None), report
            )
            return True
        return False


def described_entry(
    origin: str, row: Described, piece: Piece, report: PieceReport
) -> ManifestEntry:
    """Return a row's entry. Its conversion's failure is reported, and damage to it is noted."""
    if row.entry is None:
        raise ImageError(f"it was never converted: {row.fault}")
    try:
        entry = piece.manifest.entry_of(row)
    except ImageError:
        report.damage.origins.append(origin)
        report.damage.files.extend(row.outputs)
        raise
    if row.fault:
        report.tally.fail(row.name, f"its latest conversion failed: {row.fault}")
    return entry


def items_in(entry: ManifestEntry) -> list[Item]:
    """Return the originals that an entry stands for: an archive's images, or else itself."""
    images = [each for each in entry.members if each.status is not Status.COPIED]
    return images or ([] if entry.kind is EntryKind.FOLDERS else [entry.item])


@contextmanager
def fetched(piece: Piece) -> Iterator[None]:
    """Read a piece's remote outputs from local copies, within this context."""
    folder, files = piece.outputs
    entries = [Entry(n, child_of(folder, n), each.size or 0, "") for n, each in files.items()]
    with downloaded(entries):
        yield


@contextmanager
def failing_alone(name: str, tally: Tally) -> Iterator[None]:
    """Count any exception as one original's failure, since a manifest may come from anywhere."""
    try:
        yield
    except Exception as error:
        if getattr(error, "errno", None) in _NO_SPACE:
            cause = f"cannot write {printable(name)} ({cause_of(error)}); run again to go on"
            raise RunError(cause) from error
        tally.fail(name or ".", cause_of(error))
