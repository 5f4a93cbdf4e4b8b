"""The `results` group: a copy of the table for xarray and plain Zarr to read."""

import hashlib
import random
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import zarr
from zarr.codecs import Crc32cCodec, ZstdCodec

from ..errors import RunError
from .contents import Contents, contents_of
from .root import Store
from .rows import StoredRows
from .runs import read_runs
from .table import COLUMNS, PIECE_ROWS, Table

PATH = "results"
_TRIES = 8
_UNREADABLE = (OSError, ValueError, KeyError, TypeError, IndexError, RuntimeError)


def publish(store: Store, stored: StoredRows | None = None) -> Contents:
    """Bring the group up to date, and return the contents that it was made from.

    Two runs may write it at once. Each reads back what it wrote and looks for new work, and
    starts again if it must, so whichever ends last leaves the group right.
    """
    for tries_left in reversed(range(_TRIES)):
        contents = contents_of(store, stored)
        stored, digest = contents.stored, fingerprint(contents.table)
        try:
            if store.readable_attributes(PATH).get("fingerprint") == digest:
                return contents
            _write(store, contents.table, digest)
            is_whole = holds(store, contents.table)
            if is_whole and contents.runs == read_runs(store) and not stored.refresh():
                return contents
        except RunError:
            if not tries_left:
                raise
        time.sleep(random.uniform(0, 0.3))
    return contents  # Another run is still adding results, and will publish them when it ends.


def fingerprint(table: Table) -> str:
    columns = next(iter(table)).columns
    digest = hashlib.sha256("\0".join(columns).encode())
    for names in (["image", "codec", "segment"], ["target"]):
        for piece in table:
            texts = piece[names].to_numpy().reshape(-1)
            digest.update("".join(f"\0{text}" for text in texts).encode())
    for name in ("offset", *columns[len(COLUMNS) :]):
        for piece in table:
            digest.update(piece[name].to_numpy().tobytes())
    return digest.hexdigest()[:32]


def holds(store: Store, table: Table) -> bool:
    """Whether the group reads back as this table."""
    try:
        arrays = {name: _array(store, name) for name in next(iter(table)).columns}
        return all(array.shape == (len(table),) for array in arrays.values()) and all(
            np.array_equal(arrays[name][rows], values, equal_nan=values.dtype.kind == "f")
            for name, rows, values in _chunks_of(table)
        )
    except _UNREADABLE:
        return False


def segments_named(store: Store) -> set[str]:
    try:
        array = _array(store, "segment")
        chunks = (array[first : first + PIECE_ROWS] for first in range(0, array.size, PIECE_ROWS))
        return {name for chunk in chunks for name in np.asarray(chunk).tolist()}
    except _UNREADABLE:
        return set()


def withdraw(store: Store) -> None:
    """Make the next run write the group again."""
    store.write_attributes(PATH, {})


def _array(store: Store, name: str) -> zarr.Array[Any]:
    return zarr.open_array(store.node(f"{PATH}/{name}"), mode="r", zarr_format=3)


def _values(rows: pd.DataFrame, name: str) -> np.ndarray[Any, Any]:
    values = rows[name].to_numpy()
    return values.astype(np.dtypes.StringDType()) if values.dtype == object else values


def _chunks_of(table: Table) -> Iterator[tuple[str, slice, np.ndarray[Any, Any]]]:
    """Yield the name, the rows and the values of each chunk of each column."""
    first, held = 0, pd.DataFrame()
    for piece in table:
        held = pd.concat([held, piece]) if len(held) else piece
        while len(held) >= PIECE_ROWS or 0 < len(held) == len(table) - first:
            chunk, held = held[:PIECE_ROWS], held[PIECE_ROWS:]
            for name in chunk.columns:
                yield name, slice(first, first + len(chunk)), _values(chunk, name)
            first += len(chunk)


def _write(store: Store, table: Table, digest: str) -> None:
    withdraw(store)
    for name in store.names_in(PATH):  # Zarr's own overwriting would take the path for a glob.
        store.remove(f"{PATH}/{name}")
    example = next(iter(table))[:0]
    with store.reporting("write"):
        arrays = {
            name: zarr.create_array(
                store.node(f"{PATH}/{name}"),
                shape=(len(table),),
                dtype=_values(example, name).dtype,
                chunks=(min(max(len(table), 1), PIECE_ROWS),),
                compressors=(ZstdCodec(level=1), Crc32cCodec()),
                chunk_key_encoding={"name": "default", "separator": "."},
                dimension_names=["result"],
                config={"write_empty_chunks": True},
            )
            for name in example.columns
        }
        for name, rows, values in _chunks_of(table):
            arrays[name][rows] = values
    store.write_attributes(PATH, {"fingerprint": digest})
