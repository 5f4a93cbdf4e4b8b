"""The record of what a conversion has written (docs/formats.md#the-conversion-ledger).

It has a small head, and a record for each partition, which that partition's worker writes.
"""

import hashlib
import json
import uuid
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from itertools import chain
from typing import Any, NamedTuple

from ..errors import NewerFormatError, RunError, UsageError, cause_of
from ..files.disk_table import DiskTable, batched
from ..files.folder import Folder
from ..files.locations import child_of, open_binary, remove_tree
from ..files.walking import Entry, walk
from ..sources.partitions import FIRST_KEY, Partition
from ..store.root import DamageError, sealed, unsealed
from . import manifest
from .manifest import Described, Manifest

VERSION = 2
# The files that describe the others, such as a list, have a record that comes before every key.
INDEXES = Partition("", FIRST_KEY)
_HEAD, _RECORDS, _DAMAGE = "conversion.json", "partitions", "damaged"
_READ_AT_ONCE = 8


class Head(NamedTuple):
    source: str
    settings: str  # the codecs, the target and the like
    version_1_files: dict[str, int | None] | None = None  # their sizes, by name
    entries: int | None = None  # in the manifest, once a run has come to its end
    has_manifest: bool = True


class Written(NamedTuple):
    """One file of the output. Until it is durable, it has no size and no digest."""

    key: str  # of its original
    origin: str  # the original that it was made from, which version 1 did not record
    size: int | None = None
    digest: str = ""
    stamp: str = ""  # While the file still has this, it need not be read to be trusted.
    is_damaged: bool = False


class Converted(NamedTuple):
    """One file, archive or array of the source, as the latest run that read it found it."""

    key: str
    stamp: str  # This is empty if it failed, so that the next run tries again.
    size: int
    outputs: list[str]
    tally: list[Any]  # see `Tally.to_json`
    mentions: Sequence[str] = ()  # the first names of images and archives in a text


Row = Written | Converted | Described


@dataclass
class Record:
    start: str  # the first key of its partition
    files: dict[str, Written] = field(default_factory=dict)  # by name
    sources: dict[str, Converted] = field(default_factory=dict)  # by origin
    originals: dict[str, Described] = field(default_factory=dict)  # the manifest, by origin

    def is_current(self, origin: str, stamp: str) -> bool:
        """Whether an original with this stamp has been converted, and its outputs are sound."""
        done = self.sources.get(origin)
        if not stamp or done is None or done.stamp != stamp or origin not in self.originals:
            return False
        outputs = map(self.files.get, done.outputs)
        return all(each and each.digest and not each.is_damaged for each in outputs)

    def rows(self, end: str | None) -> Iterator[tuple[str, Row]]:
        """A record that has been split may still hold rows of the next, which are left out."""
        rows = chain[tuple[str, Row]](
            self.files.items(), self.sources.items(), self.originals.items()
        )
        for name, row in rows:
            if end is None or row.key < end:
                yield name, row


def record_of(start: str, rows: Iterable[tuple[str, Row]]) -> Record:
    record = Record(start)
    for name, row in rows:
        if isinstance(row, Written):
            record.files[name] = row
        elif isinstance(row, Converted):
            record.sources[name] = row
        else:
            record.originals[name] = row
    return record


class Records:
    """All the records of a ledger, in a table on the disk."""

    def __init__(self, starts: list[str], rows: Iterable[tuple[str, Row]]) -> None:
        self.starts, self._rows = starts, DiskTable((row.key, (name, row)) for name, row in rows)

    def of(self, partition: Partition) -> Record:
        rows = self._rows.items(partition.start, partition.end)
        return record_of(partition.start, (row for _, row in rows))

    def files(self) -> Iterator[tuple[str, Written]]:
        return ((name, row) for name, row in self._rows if isinstance(row, Written))

    def originals(self) -> Iterator[Described]:
        return (row for _, row in self._rows if isinstance(row, Described))

    def partitions(self) -> Iterator[Partition]:
        return map(Partition, self.starts, [*self.starts[1:], None])


class Damage(NamedTuple):
    """What `verify` has found to be missing or altered."""

    files: list[str]
    origins: list[str]  # whose entries in the manifest are


class DamagedLedgerError(UsageError):
    def __init__(self, location: str) -> None:
        super().__init__(location)
        self.fault = f"the ledger {location} is damaged"

    def __str__(self) -> str:
        return f"{self.fault}, so the output is left as it is; convert into a new folder"


class Ledger(NamedTuple):
    folder: str

    @property
    def head_location(self) -> str:
        return child_of(self.folder, _HEAD)

    @property
    def manifest(self) -> Manifest:
        return Manifest(self.folder)

    def read_head(self) -> Head | None:
        if (head := _document_at(self.head_location)) is None:
            return None
        try:
            if (version := head.get("version", 1)) > VERSION:
                raise NewerFormatError(
                    f"the ledger {self.head_location}", f"it has version {version}"
                )
            if (kept := head.get("manifest", 0)) > manifest.VERSION:
                raise NewerFormatError(f"the manifest in {self.folder}", f"it has version {kept}")
            files = dict(head["files"]) if version == 1 else None
            return Head(head["source"], head["settings"], files, head.get("entries"), kept > 0)
        except (ValueError, TypeError, KeyError):
            raise DamagedLedgerError(self.head_location) from None

    def write_head(self, head: Head) -> None:
        versions = {"version": VERSION, "manifest": manifest.VERSION}
        facts = {"source": head.source, "settings": head.settings, "entries": head.entries}
        self._write(_HEAD, versions | facts)

    def read(self, partition: Partition) -> Record:
        found = _record_at(child_of(self.folder, _name_of(partition.start)))
        return record_of(partition.start, found.rows(partition.end) if found else ())

    def write(self, record: Record) -> None:
        self._write(_name_of(record.start), sealed(vars(record)))

    def read_all(self, faults: list[str] | None = None) -> Records:
        """Given `faults`, a damaged record is passed over, and a message is added to them."""

        def read(location: str) -> Record | None:
            try:
                return _record_at(location)
            except (DamagedLedgerError, RunError) as error:
                if faults is None:
                    raise
                faults.append(getattr(error, "fault", str(error)))
                return None

        by_start = DiskTable[Record]()
        with ThreadPoolExecutor(_READ_AT_ONCE) as pool:
            for some in batched((each.location for each in self.files_in(_RECORDS)), _READ_AT_ONCE):
                by_start.add((each.start, each) for each in pool.map(read, some) if each)
        starts = [record.start for record in by_start]
        ends = [*starts[1:], None]
        pairs = zip(by_start, ends, strict=False)
        return Records(starts, (row for record, end in pairs for row in record.rows(end)))

    def files_in(self, folder: str) -> list[Entry]:
        try:
            return [each for each in walk(child_of(self.folder, folder)) if not each.is_hidden]
        except (FileNotFoundError, NotADirectoryError):
            return []

    def size(self) -> int:
        """Return the bytes of the records and the manifest."""
        return sum(
            each.size for name in (_RECORDS, manifest.FOLDER) for each in self.files_in(name)
        )

    def note_damage(self, damage: Damage) -> None:
        """Leave word for the next conversion, which trusts a file whose stamp has not changed."""
        self._write(f"{_DAMAGE}/{uuid.uuid4().hex}.json", damage._asdict())

    def noted_damage(self) -> Damage:
        notes = [_document_at(each.location) or {} for each in self.files_in(_DAMAGE)]
        return Damage(*([n for note in notes for n in note.get(key, ())] for key in Damage._fields))

    def forget_damage(self) -> None:
        remove_tree(child_of(self.folder, _DAMAGE))

    def remove_records(self) -> None:
        remove_tree(child_of(self.folder, _RECORDS))

    def _write(self, name: str, document: dict[str, Any]) -> None:
        try:
            Folder(self.folder).publish(
                name, lambda file: file.write(json.dumps(document).encode())
            )
            Folder(self.folder).sync([name])
        except Exception as error:  # Each storage library has exceptions of its own.
            place = child_of(self.folder, name)
            raise RunError(f"cannot write {place}: {cause_of(error)}") from error


def _name_of(start: str) -> str:
    return f"{_RECORDS}/{hashlib.sha256(ascii(start).encode()).hexdigest()[:32]}.json"


def _record_at(location: str) -> Record | None:
    if (document := _document_at(location)) is None:
        return None
    try:
        content = unsealed(document, location)
        record = Record(
            content["start"],
            {name: Written(*row) for name, row in content["files"].items()},
            {origin: Converted(*row) for origin, row in content["sources"].items()},
            {origin: Described(*row) for origin, row in content.get("originals", {}).items()},
        )
        _check_types(record)
        return record
    except (DamageError, TypeError, KeyError, AttributeError):
        raise DamagedLedgerError(location) from None


def _check_types(record: Record) -> None:
    """A checksum shows that a record is whole, but not that fernpack wrote it."""
    texts, sizes = [record.start, *(row.key for _, row in record.rows(None))], []
    for written in record.files.values():
        texts += written.origin, written.digest, written.stamp
        sizes.append(written.size or 0)
    for row in record.originals.values():
        texts += row.name, row.fault, *row.outputs
    if set(map(type, texts)) != {str} or set(map(type, sizes)) - {int}:
        raise TypeError


def _document_at(location: str) -> dict[str, Any] | None:
    try:
        with open_binary(location) as file:
            return dict(json.loads(file.read()))
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError as error:
        raise RunError(f"cannot read {location}: {cause_of(error)}") from error
    except (ValueError, TypeError, RecursionError):
        raise DamagedLedgerError(location) from None
