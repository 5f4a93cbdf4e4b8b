"""Before a conversion: compare its output with its ledger, and fit the ledger to the partitions."""

import posixpath
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

from ..errors import RunError, UsageError, cause_of
from ..files.disk_table import DiskTable, batched
from ..files.folder import Checksum, checksum_at
from ..files.names import folders_above
from ..files.walking import Entry
from ..images.reading import ImageFile
from ..sources.arrays import METADATA, ArraySource
from ..sources.partitions import SourcePartition, partitions_of
from ..sources.survey import Survey
from .destination import Destination
from .ledger import Head
from .records import INDEXES, Record, Records, Written

# This calls a function on each file, wherever that is best done. Its last argument tells failures.
ReadEach = Callable[
    [Callable[[ImageFile], Checksum | str], Sequence[ImageFile], Callable[[object], bool]],
    Iterable[Checksum | str],
]
_FILES_AT_ONCE = 4096
_PAGE = re.compile(r"(.+)/\d+\.\w+")


class Audit:
    """Corrects the ledger, so that each partition that has any outputs has a true record."""

    def __init__(
        self,
        destination: Destination,
        survey: Survey,
        wanted: Head,
        head: Head | None,
        read_each: ReadEach,
    ) -> None:
        self._destination, ledger = destination, destination.ledger
        is_new = head is None or head.version_1_files is not None
        if head and head.version_1_files is not None:
            self._records = Records([], _rows_of_version_1(head.version_1_files, survey))
        else:
            self._records = Records([], ()) if is_new else ledger.read_all()
        self._corrections = DiskTable[Written]()  # by the name of the file
        self.damaged = DiskTable[str]()  # the names of the files that are missing or altered
        noted = ledger.noted_damage()
        self._suspects, self._undescribed = set(noted.files), set(noted.origins)
        self._compare(read_each)
        self.partitions = list(partitions_of(survey.sources.items(), self._records.starts))
        if is_new:  # Any records are of a migration that was cut short, or another conversion's.
            ledger.remove_records()
        # A record ends where the next begins, so later ones are split off first.
        starts = set(self._records.starts)
        for partition in reversed([INDEXES, *self.partitions]):
            record = self._corrected(before := self._records.of(partition))
            if record != before or (
                partition.start not in starts and (record.files or record.sources)
            ):
                ledger.write(record)
        if is_new:
            ledger.write_head(wanted)
        if any(noted):
            ledger.forget_damage()

    def record_of(self, partition: SourcePartition) -> Record:
        return self._corrected(self._records.of(partition))

    def _corrected(self, record: Record) -> Record:
        files = dict(record.files)
        for name, written in record.files.items() if len(self._corrections) else ():
            for correction in self._corrections.find([name]):
                if correction[:2] == written[:2]:
                    files[name] = correction
        # A file that was only announced, and is not there, is forgotten.
        known = {
            n: each for n, each in files.items() if each.size is not None or not each.is_damaged
        }
        # A source with no fingerprint is converted again, which writes its entry anew.
        blank = {
            n: row._replace(fingerprint="")
            for n, row in record.sources.items()
            if n in self._undescribed
        }
        return replace(record, files=known, sources=record.sources | blank)

    def _compare(self, read_each: ReadEach) -> None:
        """Compare the output's files with the ledger.

        A file is read only if its fingerprint has changed. One that is not ours stops the run.
        """
        present = DiskTable((entry.name, entry) for entry in self._destination.files(tidies=True))
        self._refuse_others(present)
        for doubtful in batched(self._doubtful(present), _FILES_AT_ONCE):
            files = [ImageFile(entry.location) for entry, _ in doubtful]
            answers = read_each(_checksum, files, lambda answer: isinstance(answer, str))
            for (entry, written), found in zip(doubtful, answers, strict=True):
                if isinstance(found, str):
                    raise RunError(f"cannot read {entry.location}: {found}")
                if written.digest in ("", found.digest):  # Version 1 recorded only the size.
                    sound = Written(*written[:2], *found, entry.fingerprint)
                    self._corrections.add([(entry.name, sound)])
                else:
                    self._note_damage(entry.name, written)

    def _refuse_others(self, present: Iterable[Entry]) -> None:
        ours = DiskTable((name, True) for name, _ in self._records.files())
        for entry in present:
            if not (entry.is_hidden or ours.get(entry.name)):
                raise UsageError(
                    f"{self._destination.location} holds other data: the conversion did not write "
                    f"{entry.name}. It is left as it is; move it away to go on"
                )

    def _doubtful(self, present: DiskTable[Entry]) -> Iterator[tuple[Entry, Written]]:
        for name, written in self._records.files():
            entry = present.get(name)
            if entry is None or written.size not in (None, entry.size):
                self._note_damage(name, written)
            elif written.size is not None and (
                written.is_damaged
                or name in self._suspects
                or not entry.fingerprint
                or entry.fingerprint != written.fingerprint
            ):
                yield entry, written

    def _note_damage(self, name: str, written: Written) -> None:
        self._corrections.add([(name, written._replace(is_damaged=True))])
        if written.size is not None:
            self.damaged.add([(name, name)])


def _checksum(file: ImageFile) -> Checksum | str:
    """Return a file's checksum, or why it cannot be read."""
    try:
        return checksum_at(file.location)
    except Exception as error:  # Each storage library has exceptions of its own.
        return cause_of(error)


def _rows_of_version_1(
    sizes: Mapping[str, int | None], survey: Survey
) -> Iterator[tuple[str, Written]]:
    """Yield rows for the files of a ledger of version 1.

    Version 1 recorded no originals, so a file goes with the source that its name suggests.
    """
    arrays = {each.entry.name for each in survey.sources if isinstance(each, ArraySource)}
    for name, size in sizes.items():
        page = _PAGE.fullmatch(name)
        if (folder := next(filter(arrays.__contains__, folders_above(name)), None)) is not None:
            key = survey.keys.of(folder)
        elif archive := survey.sole_archive:
            key = survey.keys.of(archive.entry.name)
        elif posixpath.basename(name) == METADATA or (
            survey.path_list and name == survey.path_list.file.name
        ):
            key = INDEXES.start
        else:
            key = survey.keys.of(page[1] if page and _is_file(page[1], survey) else name)
        yield name, Written(key, "", size)


def _is_file(name: str, survey: Survey) -> bool:
    return any(each.entry.name == name for each in survey.sources.find([survey.keys.of(name)]))
