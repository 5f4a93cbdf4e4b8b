"""The ledger's record of one partition: its outputs, its sources, and their manifest entries."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any, NamedTuple

from ..files.disk_table import DiskTable
from ..files.walking import Entry
from ..sources.partitions import FIRST_KEY, SourcePartition
from .manifest import Described

# The files that describe the others, such as a list, have a record that comes before every key.
INDEXES = SourcePartition("", FIRST_KEY)


class Written(NamedTuple):
    """One file of the output. Until it is durable, it has no size and no digest."""

    key: str  # the key of its original
    origin: str  # the original that it was made from, which version 1 did not record
    size: int | None = None
    digest: str = ""
    fingerprint: str = ""  # While the file still has this, it need not be read to be trusted.
    is_damaged: bool = False


class Converted(NamedTuple):
    """One file, archive or array of the source, as the latest run that read it found it."""

    key: str
    fingerprint: str  # This is empty if it failed, so that the next run tries again.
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

    def is_current(self, origin: str, original: Entry) -> bool:
        """Whether an original has been converted as it is now, and its outputs are sound."""
        done, described = self.sources.get(origin), self.originals.get(origin)
        if not (original.fingerprint and done and described):
            return False
        # A list's files get other names when the folder that they share changes.
        if (done.fingerprint, described.name) != (original.fingerprint, original.name):
            return False
        outputs = map(self.files.get, done.outputs)
        return all(each and each.digest and not each.is_damaged for each in outputs)

    def rows(self, end: str | None) -> Iterator[tuple[str, Row]]:
        """Yield the rows before `end`.

        A record that has been split may still hold rows of the next.
        """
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

    def of(self, partition: SourcePartition) -> Record:
        rows = self._rows.items(partition.start, partition.end)
        return record_of(partition.start, (row for _, row in rows))

    def files(self) -> Iterator[tuple[str, Written]]:
        return ((name, row) for name, row in self._rows if isinstance(row, Written))

    def originals(self) -> Iterator[Described]:
        return (row for _, row in self._rows if isinstance(row, Described))

    def partitions(self) -> Iterator[SourcePartition]:
        return map(SourcePartition, self.starts, [*self.starts[1:], None])
