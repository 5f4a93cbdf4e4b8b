"""A converted data set as its ledger describes it, cut into pieces for workers."""

import hashlib
import posixpath
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from itertools import groupby
from pathlib import Path
from typing import IO, NamedTuple

from ..conversion.destination import LITTER, files_at, last_name, state_folder
from ..conversion.ledger import DamagedLedgerError, Head, Ledger
from ..conversion.manifest import Described, Manifest
from ..conversion.records import INDEXES, Records, Written
from ..errors import ImageError, UsageError, cause_of, counted
from ..files.disk_table import DiskTable
from ..files.folder import PARTIAL, Checksum, check_name
from ..files.locations import child_of, open_binary, parent_of
from ..files.walking import Entry
from ..sources.archives import archive_kind
from ..sources.arrays import METADATA, ArraySource
from ..sources.files import OtherFile
from ..sources.interface import Source
from ..sources.partitions import FILE_COST, FIRST_KEY
from ..sources.survey import survey_of

_MOST_FILES, _MOST_BYTES = 64, 1 << 21  # These limit a piece to a second or so of decoding.
_BLOCK_BYTES = 1 << 20


class Outputs(NamedTuple):
    """Reads some files of a converted data set, and refuses any that is not as it was written."""

    folder: str
    files: Mapping[str, Written]  # Any other is taken as it is.

    def location(self, name: str) -> str:
        check_name(name)
        return child_of(self.folder, name)

    def read(self, name: str) -> bytes:
        return b"".join(self._blocks(name))

    def copy(self, name: str, out: IO[bytes]) -> None:
        out.writelines(self._blocks(name))

    def check(self, name: str) -> None:
        for _ in self._blocks(name):
            pass

    def _blocks(self, name: str) -> Iterator[bytes]:
        size, digest, location = 0, hashlib.sha256(), self.location(name)
        try:
            with open_binary(location) as file:
                while block := file.read(_BLOCK_BYTES):
                    digest.update(block)
                    size += len(block)
                    yield block
        except FileNotFoundError:
            raise ImageError(f"the output {name} is missing") from None
        except Exception as error:  # Each storage library has exceptions of its own.
            raise ImageError(f"the output {name} cannot be read ({cause_of(error)})") from error
        self._compare(name, Checksum(size, digest.hexdigest()[:32]))

    def _compare(self, name: str, found: Checksum) -> None:
        written = self.files.get(name, Written("", ""))
        if written.size is not None and found.size < written.size:
            raise ImageError(f"the output {name} is cut short")
        if written.size not in (None, found.size) or written.digest not in ("", found.digest):
            raise ImageError(f"the output {name} is altered")


class Piece(NamedTuple):
    """One task's work. It is part of one of the conversion's partitions."""

    rows: dict[str, Described]  # by origin
    outputs: Outputs
    manifest: Manifest
    undescribed: list[Source]  # files of the output for which the manifest has no entry
    originals: Mapping[str, str] = {}  # the locations of those to compare with, by name

    @property
    def weight(self) -> int:
        sizes = [each.size or 0 for each in self.outputs.files.values()]
        return sum(sizes or (each.entry.size for each in self.undescribed)) + FILE_COST

    @property
    def names(self) -> list[str]:
        return [row.name for row in self.rows.values()] + [s.entry.name for s in self.undescribed]


def ledger_of(location: str) -> Ledger | None:
    """Return the ledger that is in a location or beside it, if there is any sign of one."""
    ledgers = (Ledger(state_folder(location, is_beside)) for is_beside in (False, True))
    return next((each for each in ledgers if each.exists()), None)


class ConvertedSet:
    """A converted data set.

    `faults` has a message for each part of the ledger that is missing or damaged.
    """

    def __init__(self, location: str, ledger: Ledger | None) -> None:
        self.location, self.faults = location, list[str]()
        self.is_archive = bool(archive_kind(last_name(location))) and not Path(location).is_dir()
        self.folder = parent_of(location) if self.is_archive else location
        self.ledger = ledger or Ledger(state_folder(location, self.is_archive))
        self.head = self._head() if ledger else None
        if self.head and (sizes := self.head.version_1_files) is not None:
            rows = ((name, Written(FIRST_KEY, "", size)) for name, size in sizes.items())
            self.records = Records([FIRST_KEY], rows)
        else:
            self.records = self.ledger.read_all(self.faults)
        if ledger is None:
            self.faults.append(f"its manifest {self.ledger.folder} is missing")
        elif self.head and self.head.has_manifest:
            self._check_count(self.head)

    def pieces(self) -> Iterator[Piece]:
        """Yield all that the manifest describes. Groups and lists come last."""
        for partition in sorted(self.records.partitions(), key=lambda p: p.start == INDEXES.start):
            record = self.records.of(partition)
            rows, files = dict[str, Described](), dict[str, Written]()
            # Originals whose names could collide have one key, and so stay in one piece.
            for _, alike in groupby(record.originals.items(), key=lambda pair: pair[1].key):
                for origin, row in alike:
                    rows[origin] = row
                    files |= {n: record.files[n] for n in row.outputs if n in record.files}
                if _is_full([each.size or 0 for each in files.values()]):
                    yield self._piece(rows, files, [])
                    rows, files = {}, {}
            if rows:
                yield self._piece(rows, files, [])

    def unlisted_files(self) -> Iterator[tuple[str, Written]]:
        """Yield the files that a conversion wrote, and that no entry lists."""
        for name, written in self.records.files():
            if written.size is not None and not self._listed.get(name):
                yield name, written

    def is_superseded(self, name: str, written: Written) -> bool:
        """Whether an unlisted file is of an original that has been converted otherwise since."""
        if not written.origin:  # Release 1.1 recorded none, but a file that it kept has that name.
            return self.has_original(name)
        return bool(written.digest and self.head and self.head.has_manifest)

    def has_original(self, name: str) -> bool:
        return bool(self._originals.get(name))

    def foreign_files(self) -> Iterator[Entry]:
        """Yield the files that are there, and that the ledger does not know to be whole."""
        known = DiskTable((n, True) for n, each in self.records.files() if each.size is not None)
        for entry in files_at(self.location):
            is_litter = PARTIAL.search(entry.name) or posixpath.basename(entry.name) in LITTER
            if not (is_litter or known.get(entry.name)):
                yield entry

    def pieces_without_entries(self, names: Iterable[str]) -> Iterator[Piece]:
        """Yield some files of the output as the sources of their own kind that they are."""
        wanted = DiskTable((name, True) for name in names)
        if not len(wanted):
            return
        survey = survey_of(self.location, Path(), None, is_whole=True)
        written = DiskTable(self.records.files())
        sources = list[Source]()
        for source in (*survey.sources, *map(OtherFile, survey.group_files)):
            is_array = isinstance(source, ArraySource)
            if wanted.get(source.entry.name + (METADATA if is_array else "")):
                sources.append(source)
            if _is_full([each.entry.size for each in sources]):
                yield self._piece({}, _among(written, sources), sources)
                sources = []
        if sources:
            yield self._piece({}, _among(written, sources), sources)

    def piece_of(self, files: Iterable[tuple[str, Written]]) -> Piece:
        return self._piece({}, dict(files), [])

    def _piece(
        self, rows: dict[str, Described], files: dict[str, Written], undescribed: list[Source]
    ) -> Piece:
        if self.is_archive:  # It may have been given another name, together with its ledger.
            name = last_name(self.location)
            rows = {o: row._replace(outputs=[name] * len(row.outputs)) for o, row in rows.items()}
            files = dict(zip([name], files.values(), strict=False))
        return Piece(rows, Outputs(self.folder, files), self.ledger.manifest, undescribed)

    @cached_property
    def _listed(self) -> DiskTable[bool]:
        return DiskTable((name, True) for row in self.records.originals() for name in row.outputs)

    @cached_property
    def _originals(self) -> DiskTable[bool]:
        return DiskTable((row.name, True) for row in self.records.originals())

    def _head(self) -> Head | None:
        try:
            if head := self.ledger.read_head():
                return head
            self.faults.append(f"the ledger {self.ledger.head_location} is missing")
        except DamagedLedgerError as error:
            self.faults.append(error.fault)
        return None

    def _check_count(self, head: Head) -> None:
        count = sum(1 for _ in self.records.originals())
        if head.entries is None:
            self.faults.append("the conversion has not come to its end; repeat its command")
        elif count != head.entries and not self.faults:
            lacking = f"has {counted(count, 'original')}, and should have {head.entries}"
            self.faults.append(f"the manifest in {self.ledger.folder} {lacking}")


def opened(location: str, needs_ledger: bool = True) -> ConvertedSet:
    """Refuse a place that shows no sign of a conversion."""
    if (ledger := ledger_of(location)) is None:
        names = () if needs_ledger else (each.name for each in files_at(location))
        if not any(name.endswith((".fern", METADATA)) or archive_kind(name) for name in names):
            raise UsageError(f"{location} is not a converted data set")
    return ConvertedSet(location, ledger)


def _is_full(sizes: list[int]) -> bool:
    return len(sizes) >= _MOST_FILES or sum(sizes) >= _MOST_BYTES


def _among(written: DiskTable[Written], sources: list[Source]) -> dict[str, Written]:
    found = ((each.entry.name, written.get(each.entry.name)) for each in sources)
    return {name: each for name, each in found if each}
