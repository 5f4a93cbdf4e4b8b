"""Merge a store's small segments, and let go of what has been dropped or superseded.

New segments are written first, under names that sort before those that they replace, so the table
moves to them at once. Then comes a record of the moves, and only then is anything removed. So
every result is there at every moment, and a reader that sees no new record has missed nothing.
"""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ..errors import RunError
from ..results import FIELDS, Key
from . import measurements
from .results_group import publish
from .root import DamageError, Store, aged_name, birth_of
from .rows import StoredRows, usable_segments
from .runs import dead_keys
from .segments import COMPACTIONS, Columns, SegmentReader, moves_in, segment_rows, write_segment

_SEGMENT_BYTES, _SEGMENT_ROWS = 1 << 26, 4000
_ABANDONED_SECONDS = 86400  # After this long, an unfinished segment has no writer.


class Compaction(NamedTuple):
    segments_before: int
    segments: int
    bytes_before: int  # the bytes of the bitstreams
    bytes: int


@dataclass
class _Group:
    """Segments that become one.

    A success is left out only for a copy in the same group, since another compaction may be
    removing any other.
    """

    members: dict[str, Columns] = field(default_factory=dict)
    kept: dict[Key, tuple[str, int]] = field(default_factory=dict)  # the segment and the row
    bytes: int = 0

    def add(self, name: str, columns: Columns, wanted: Sequence[tuple[int, Key]]) -> None:
        self.members[name] = columns
        for row, key in wanted:
            if key not in self.kept or columns["status"][row] != "ok":
                self.kept[key], self.bytes = (name, row), self.bytes + columns["bytes"][row]

    def can_take(self, columns: Columns, wanted: Sequence[tuple[int, Key]]) -> bool:
        sizes = [columns["bytes"][row] for row, key in wanted if key not in self.kept]
        fits = (
            self.bytes + sum(sizes) <= _SEGMENT_BYTES
            and len(self.kept) + len(sizes) <= _SEGMENT_ROWS
        )
        return fits or not sizes or not self.kept

    @property
    def is_as_it_was(self) -> bool:
        return len(self.members) <= 1 and len(self.kept) == sum(
            len(each["status"]) for each in self.members.values()
        )


def compact(store: Store) -> Compaction:
    names, dead = usable_segments(store), dead_keys(store)
    before, moves, holders = _size_of(store), dict[str, str](), set[str]()
    for group in _groups(store, names, dead):
        if not group.is_as_it_was:
            moves |= dict.fromkeys(group.members, _rewritten(store, group))
            holders |= {name for name, each in group.members.items() if dead & {*each["codec_key"]}}
    records = _merged_measurements(store, dead)
    if moves or records:
        store.ensure_group(COMPACTIONS)
        store.write_record(f"{COMPACTIONS}/{aged_name()}", moves)
    publish(store)
    runs = store.names_in("runs")
    is_revived = not dead <= dead_keys(store)
    for name in moves:  # a run that began meanwhile may have asked for a dropped codec again
        if name not in holders or not (is_revived or store.names_in("runs") != runs):
            store.remove(f"segments/{name}")
    for path in (*records, *_abandoned(store)):
        store.remove(path)
    publish(store)
    after = _size_of(store)
    return Compaction(before[0], after[0], before[1], after[1])


def _groups(store: Store, names: Sequence[str], dead: set[str]) -> Iterator[_Group]:
    stored, group = StoredRows(store), _Group()
    stored.refresh()
    for name, columns in segment_rows(store, names):
        if isinstance(columns, DamageError):
            continue
        # Rewriting a segment would drop the columns that a later release has added.
        store.check_known(columns, [*Key._fields, *FIELDS, "offset", "crc32"])
        keys = map(Key, *(columns[each] for each in Key._fields))
        best = stored.of(set(columns["digest"]))
        successes = {key for key, row in best.items() if row["status"] == "ok"}
        wanted = [
            (row, key)
            for row, key in enumerate(keys)
            if key.codec_key not in dead
            and (columns["status"][row] == "ok" or key not in successes)
        ]
        if not group.can_take(columns, wanted):
            yield group
            group = _Group()
        group.add(name, columns, wanted)
    yield group


def _rewritten(store: Store, group: _Group) -> str:
    """Write a group as one segment. Return its name, which is empty if nothing is left."""
    readers = {name: SegmentReader(store, name) for name in group.members}
    try:
        results = [readers[n].result(group.members[n], row) for n, row in group.kept.values()]
    except DamageError as damage:
        raise RunError(f"{damage}; nothing was removed. Run `verify`, and compact again") from None
    return write_segment(store, results, birth_of(min(group.members)) - 1) if results else ""


def _merged_measurements(store: Store, dead: set[str]) -> list[str]:
    """Merge the records of measurements, and return the paths of those that are now copies."""
    names = store.names_in(measurements.FOLDER)
    paths = [f"{measurements.FOLDER}/{name}" for name in names]
    whole = [name for name, each in zip(names, store.attributes(paths), strict=True) if each != {}]
    records = measurements.read_measurements(store, whole)
    found = dict.fromkeys(each for _, record in records for each in record)
    kept = [each for each in found if each.codec_key not in dead]
    starts = range(0, len(kept), 10 * _SEGMENT_ROWS)
    if len(whole) <= len(starts) and len(kept) == len(found):
        return []
    for start in starts:
        measurements.write_measurements(store, kept[start : start + starts.step])
    return [f"{measurements.FOLDER}/{name}" for name in whole]


def _abandoned(store: Store) -> list[str]:
    """Return the segments that have no rows: those half removed, and those never finished."""
    names, moved = store.names_in("segments"), moves_in(store)
    unfinished = set(names) - {name for name, _ in segment_rows(store, names)}
    oldest = time.time_ns() - _ABANDONED_SECONDS * 10**9
    # Another compaction's new segment has an old name, so the time of its last write decides.
    paths = {name: f"segments/{name}" for name in sorted(unfinished)}
    return [
        path for name, path in paths.items() if name in moved or store.last_written(path) < oldest
    ]


def _size_of(store: Store) -> tuple[int, int]:
    found = (columns for _, columns in segment_rows(store, usable_segments(store)))
    sizes = [sum(columns["bytes"]) for columns in found if not isinstance(columns, DamageError)]
    return len(sizes), sum(sizes)
