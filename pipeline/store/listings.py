"""Listings, which say what images a run found (docs/formats/README.md#the-store).

A listing is written in parts as the run goes on, and is read a part at a time.
"""

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from itertools import repeat
from typing import Any, NamedTuple

from .root import DamageError, Store, aged_name, unsealed

_ROWS_IN_A_PART = 4096


class ListingRow(NamedTuple):
    """One image. A field that an earlier release did not record has its default."""

    image: str
    digest: str
    location: str
    is_array: bool = False
    layer: int | None = None
    fingerprint: str = ""
    mask: str = ""  # the digest of its mask
    size: int = 0
    member: list[Any] | None = None  # its place in an archive
    chunk: int | None = None
    source: str = ""  # the name of the file, archive or array that holds it


# The stored column of fingerprints keeps the name that release 1.0 gave it.
_COLUMNS = {name: "stamp" if name == "fingerprint" else name for name in ListingRow._fields}


class ListedSource(NamedTuple):
    """A file, an archive or an array whose images have all been listed."""

    name: str
    location: str
    fingerprint: str
    images: int
    skipped: int  # members that are no images


class Listing:
    """A stored listing. Its counts are known once `parts` has been iterated over."""

    def __init__(self, store: Store, name: str) -> None:
        self._store, self.name = store, name
        self.faults = list[str]()
        self.unlisted = 0  # sources that the run has not reached
        self.checksum = 0
        try:
            self._head: dict[str, Any] = store.read_record(f"listings/{name}")
        except DamageError as damage:
            self._head = {}
            self.faults.append(str(damage))
        self.options: str | None = self._head.get("options")  # Version 1 recorded none.

    @property
    def is_whole(self) -> bool:
        return not (self.faults or self.unlisted)

    def rows(self) -> Iterator[ListingRow]:
        return (row for rows, _ in self.parts() for row in rows)

    def parts(self) -> Iterator[tuple[Iterable[ListingRow], list[ListedSource]]]:
        """Yield the rows of each part that can be read, and the sources that end in it."""
        if self.options is None:  # In version 1 the head is the only part.
            yield from [(_rows_in(self._head), [])] if self._head else []
            return
        self.unlisted, self.checksum, lacking = self._head["sources"], 0, 0
        for part in self._readable_parts():
            rows, ended = list(_rows_in(part)), list(map(ListedSource._make, part["sources"]))
            self.unlisted -= len(ended)
            self.checksum ^= _checksum_of([*rows, *ended])
            lacking += sum(each.images for each in ended) - len(rows)
            yield rows, ended
        is_cut = self.unlisted and self._head.get("is_finished")
        if (is_cut or lacking > 0) and not self.faults:
            self.faults.append(f"listings/{self.name}: some of its parts are missing")

    def _readable_parts(self) -> Iterator[dict[str, Any]]:
        folder = f"listings/{self.name}"
        paths = [f"{folder}/{name}" for name in self._store.names_in(folder)]
        for path, attributes in zip(paths, self._store.attributes(paths), strict=True):
            try:
                if attributes != {}:  # Otherwise its writer was cut short.
                    yield unsealed(attributes, path)
            except DamageError as damage:
                self.faults.append(str(damage))


class ListingWriter:
    """Writes a new listing of a known number of sources."""

    def __init__(self, store: Store, options: str, sources: int) -> None:
        self._store, self.name, self.unlisted = store, aged_name(), sources
        self._rows, self._ended, self._parts = list[ListingRow](), list[ListedSource](), 0
        self.checksum = 0  # This does not depend on the order in which sources are listed.
        self._head = {"options": options, "sources": sources, "is_finished": False}
        store.write_record(f"listings/{self.name}", self._head)

    def add(self, rows: Sequence[ListingRow]) -> None:
        self.checksum ^= _checksum_of(rows)
        for row in rows:
            if len(self._rows) >= _ROWS_IN_A_PART:
                self.flush()
            self._rows.append(row)

    def end(self, source: ListedSource) -> None:
        self._ended.append(source)
        self.checksum ^= _checksum_of([source])
        self.unlisted -= 1

    def flush(self) -> None:
        if self._rows or self._ended:
            columns = dict(zip(_COLUMNS.values(), zip(*self._rows, strict=True), strict=False))
            path = f"listings/{self.name}/{self._parts:08}"
            self._store.write_record(path, columns | {"sources": self._ended})
            self._rows, self._ended, self._parts = [], [], self._parts + 1
            if not self.unlisted:  # From now on, the loss of any part can be told.
                self._store.write_record(
                    f"listings/{self.name}", self._head | {"is_finished": True}
                )


def _rows_in(part: dict[str, Any]) -> Iterator[ListingRow]:
    defaults = ListingRow._field_defaults
    columns = (part.get(stored, repeat(defaults.get(name))) for name, stored in _COLUMNS.items())
    return map(ListingRow, *columns) if "image" in part else iter(())


def _checksum_of(records: Iterable[tuple[Any, ...]]) -> int:
    checksum = 0
    for record in records:
        checksum ^= int.from_bytes(hashlib.sha256(ascii(tuple(record)).encode()).digest()[:16])
    return checksum
