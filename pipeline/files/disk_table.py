"""A sorted table in a temporary file, for whatever grows with the number of images."""

import pickle
import sqlite3
import weakref
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from typing import Generic, TypeVar

from ..errors import RunError

Value = TypeVar("Value")
_KEYS_AT_ONCE = 500  # Old versions of SQLite take at most 999 parameters.
_AFTER_EVERY_KEY = b"\xff"  # UTF-8 never has this byte.


class DiskTable(Generic[Value]):
    """Values under text keys, in the order of the keys and then of their arrival.

    A key may have several values. The table takes a few megabytes of memory however large it is,
    and a small one never touches the disk. Nothing may be added while it is being iterated over.
    """

    def __init__(self, pairs: Iterable[tuple[str, Value]] = ()) -> None:
        self._database = sqlite3.connect("", check_same_thread=False)
        weakref.finalize(self, self._database.close)
        self._database.execute("PRAGMA journal_mode = OFF")
        self._database.execute("CREATE TABLE pairs (key BLOB, value BLOB)")
        self._count, self._is_indexed = 0, False
        self.add(pairs)

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[Value]:
        return (value for _, value in self.items())

    def add(self, pairs: Iterable[tuple[str, Value]]) -> None:
        rows = ((_encoded(key), pickle.dumps(value)) for key, value in pairs)
        with _reporting():
            self._count += self._database.executemany(
                "INSERT INTO pairs VALUES (?, ?)", rows
            ).rowcount

    def items(self, start: str = "", end: str | None = None) -> Iterator[tuple[str, Value]]:
        """Yield the pairs from the key `start` up to, but without, the key `end`."""
        limits = _encoded(start), _AFTER_EVERY_KEY if end is None else _encoded(end)
        for key, value in self._select("key >= ? AND key < ?", limits):
            yield key.decode(errors="surrogatepass"), pickle.loads(value)

    def find(self, keys: Iterable[str]) -> Iterator[Value]:
        """Yield every value of some keys."""
        for some in batched(map(_encoded, keys), _KEYS_AT_ONCE) if self._count else ():
            marks = ",".join("?" * len(some))
            yield from (pickle.loads(value) for _, value in self._select(f"key IN ({marks})", some))

    def get(self, key: str) -> Value | None:
        """Return the latest value of a key, if it has any."""
        values = list(self.find([key]))
        return values[-1] if values else None

    def _select(self, condition: str, keys: Sequence[bytes]) -> Iterator[tuple[bytes, bytes]]:
        with _reporting():
            if not self._is_indexed:  # Sorting once is much quicker than keeping the order.
                self._database.execute("CREATE INDEX by_key ON pairs (key)")
                self._is_indexed = True
            query = f"SELECT key, value FROM pairs WHERE {condition} ORDER BY key, rowid"
            yield from self._database.execute(query, keys)


def batched(items: Iterable[Value], size: int) -> Iterator[list[Value]]:
    """Yield lists of `size` items, of which the last may be shorter."""
    remaining = iter(items)
    while batch := list(islice(remaining, size)):
        yield batch


def _encoded(key: str) -> bytes:
    return key.encode(errors="surrogatepass")


@contextmanager
def _reporting() -> Iterator[None]:
    try:
        yield
    except sqlite3.OperationalError as error:
        raise RunError(
            f"cannot keep a temporary table ({error}); set TMPDIR to a folder with more space"
        ) from error
