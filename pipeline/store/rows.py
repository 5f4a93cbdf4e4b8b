"""The rows of a store's segments, looked up by the digest of their image."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import repeat
from typing import Any

import numpy as np
import pandas as pd

from ..files.disk_table import DiskTable, batched
from ..results import FIELDS, Key
from . import measurements
from .measurements import Measurement
from .root import DamageError, Store
from .segments import COMPACTIONS, Columns, Place, segment_rows

Row = dict[str, Any]
PLACE: Row = {"segment": "", "offset": 0, "crc32": 0}
_DEFAULTS: Row = dict.fromkeys(Key._fields, "") | FIELDS | PLACE
_DIGESTS_AT_ONCE = 500
_STATUS, _SEGMENT = map(list(_DEFAULTS).index, ("status", "segment"))


def usable_segments(store: Store) -> list[str]:
    condemned = set(store.names_in("damaged"))
    return [name for name in store.names_in("segments") if name not in condemned]


def place_of(row: Mapping[Any, Any]) -> Place:
    return Place(row["segment"], row["offset"], row["bytes"], row["crc32"])


class StoredRows:
    """An index of some of a store's segments. It is empty until `add` or `refresh` is called.

    Of the rows with one key it gives the first success, or else the latest failure.
    """

    def __init__(self, store: Store) -> None:
        self.store = store
        self._clear()

    def _clear(self) -> None:
        self._rows, self._measurements = DiskTable[tuple[Any, ...]](), DiskTable[Measurement]()
        self.segments, self.codec_keys, self._records = set[str](), set[str](), set[str]()

    def refresh(self) -> bool:
        """Index the whole store as it is now, and return whether anything has changed."""
        store, before = self.store, (set(self.segments), set(self._records))
        while True:  # A compaction that ends meanwhile removes what has been listed.
            compactions = store.names_in(COMPACTIONS)
            segments, records = usable_segments(store), store.names_in(measurements.FOLDER)
            if not (self.segments.issubset(segments) and self._records.issubset(records)):
                self._clear()
            self.add(segments)
            new = [name for name in records if name not in self._records]
            for name, found in measurements.read_measurements(store, new):
                self._measurements.add((each.digest, each) for each in found)
                self._records.add(name)
            if compactions == store.names_in(COMPACTIONS):
                return before != (self.segments, self._records)

    def add(self, segments: Iterable[str], with_failures: bool = True) -> None:
        """Index some segments, apart from any that is unfinished or damaged."""
        new = [name for name in segments if name not in self.segments]
        for name, columns in segment_rows(self.store, new):
            if not isinstance(columns, DamageError):
                rows = _rows_in(name, columns)
                self._rows.add(
                    (row[0], row) for row in rows if with_failures or row[_STATUS] == "ok"
                )
                self.segments.add(name)
                self.codec_keys.update(columns["codec_key"])

    def of(self, digests: Iterable[str]) -> dict[Key, Row]:
        rows = self._best(digests).items()
        return {Key(*key): dict(zip(_DEFAULTS, row, strict=True)) for key, row in rows}

    def segments_of(self, digests: Iterable[str]) -> set[str]:
        """Return the segments that hold the rows of some images."""
        best = (self._best(some).values() for some in batched(digests, _DIGESTS_AT_ONCE))
        return {row[_SEGMENT] for rows in best for row in rows}

    def frame(self, digests: Sequence[str]) -> pd.DataFrame:
        """Return the rows of some images, with a column for each added metric."""
        cells = list(zip(*self._best(digests).values(), strict=True)) or [()] * len(_DEFAULTS)
        columns = zip(_DEFAULTS, cells, strict=True)
        rows = pd.DataFrame({name: _column(name, values) for name, values in columns}, copy=False)
        # Release 1.0 read everything as 8 bits, and did not say so.
        rows.loc[(rows["status"] == "ok") & (rows["bits"] == 0), ["bits", "dtype"]] = 8, "uint8"
        return measurements.add_measurements(rows, self._measurements.find(digests))

    def _best(self, digests: Iterable[str]) -> dict[tuple[str, ...], tuple[Any, ...]]:
        rivals = defaultdict[tuple[str, ...], list[tuple[Any, ...]]](list)
        for row in self._rows.find(digests):
            rivals[row[: len(Key._fields)]].append(row)
        return {key: rows[0] if len(rows) == 1 else _best_of(rows) for key, rows in rivals.items()}


def _best_of(rows: list[tuple[Any, ...]]) -> tuple[Any, ...]:
    by_age = sorted(rows, key=lambda row: row[_SEGMENT])
    return next((row for row in by_age if row[_STATUS] == "ok"), by_age[-1])


def _rows_in(segment: str, columns: Columns) -> Iterator[tuple[Any, ...]]:
    cells = list[Iterable[Any]]()
    for name, default in (_DEFAULTS | {"segment": segment}).items():
        values = columns.get(name) or repeat(default)
        cells.append(map(float, values) if isinstance(default, float) else values)
    return zip(*cells, strict=False)


def _column(name: str, values: Sequence[Any]) -> "pd.Series[Any]":
    if not isinstance(_DEFAULTS[name], str):
        return pd.Series(np.array(values, type(_DEFAULTS[name])), copy=False)
    shared = dict[str, str]()  # Most cells repeat, so each text is held once.
    return pd.Series([shared.setdefault(value, value) for value in values], dtype=object)
