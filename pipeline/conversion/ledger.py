"""The record of what a conversion has written (docs/formats/manifest.md).

It has a small head, and a record for each partition, which that partition's worker writes.
"""

import hashlib
import json
import uuid
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

from ..errors import NewerFormatError, RunError, UsageError, cause_of
from ..files.disk_table import DiskTable, batched
from ..files.folder import Folder
from ..files.locations import child_of, exists, open_binary, remove_tree
from ..files.walking import Entry, walk
from ..sources.partitions import SourcePartition
from ..store.root import DamageError, sealed, unsealed
from . import manifest
from .manifest import Described, Manifest
from .records import Converted, Record, Records, Written, record_of

VERSION = 2
_HEAD, _RECORDS, _DAMAGE = "conversion.json", "partitions", "damaged"
_READ_AT_ONCE = 8


class Head(NamedTuple):
    source: str
    settings: str  # the codecs, the target and the like
    version_1_files: dict[str, int | None] | None = None  # their sizes, by name
    entries: int | None = None  # how many the manifest has, once a run has come to its end
    has_manifest: bool = True
    resizes: bool = False


class Damage(NamedTuple):
    """What `verify` has found to be missing or altered."""

    files: list[str]
    origins: list[str]  # the sources whose entries in the manifest are damaged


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

    def exists(self) -> bool:
        """Whether there is a head or any record, sound or not."""
        return any(exists(child_of(self.folder, name)) for name in (_HEAD, _RECORDS))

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
            later = head.get("entries"), kept > 0, head.get("resizes", False)
            return Head(head["source"], head["settings"], files, *later)
        except (ValueError, TypeError, KeyError):
            raise DamagedLedgerError(self.head_location) from None

    def write_head(self, head: Head) -> None:
        versions = {"version": VERSION, "manifest": manifest.VERSION}
        facts = {"source": head.source, "settings": head.settings, "entries": head.entries}
        self._write(_HEAD, versions | facts | ({"resizes": True} if head.resizes else {}))

    def read(self, partition: SourcePartition) -> Record:
        found = _record_at(child_of(self.folder, _name_of(partition.start)))
        return record_of(partition.start, found.rows(partition.end) if found else ())

    def write(self, record: Record) -> None:
        self._write(_name_of(record.start), sealed(vars(record)))

    def read_all(self, faults: list[str] | None = None) -> Records:
        """Read every record.

        Given `faults`, a damaged one is passed over, and a message is added to them.
        """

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
        """Record damage for the next conversion, which would trust an unchanged fingerprint."""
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
    """Refuse a record with fields of the wrong type.

    A checksum shows that a record is whole, but not that fernpack wrote it.
    """
    texts, sizes = [record.start, *(row.key for _, row in record.rows(None))], []
    for written in record.files.values():
        texts += written.origin, written.digest, written.fingerprint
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
