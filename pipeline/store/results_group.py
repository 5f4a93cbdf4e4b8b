"""The `results` group: a copy of the table for xarray and plain Zarr to read."""

import hashlib
import random
import time
from typing import Any

import numpy as np
import pandas as pd
import zarr
from zarr.codecs import Crc32cCodec, ZstdCodec

from ..errors import RunError
from .root import Store
from .rows import COLUMNS, state_of, stored_rows, table_of, view_of
from .runs import read_runs

PATH = "results"
_CHUNK_ROWS = 1 << 16
_TRIES = 8
_UNREADABLE = (OSError, ValueError, KeyError, TypeError, IndexError, RuntimeError)


def publish(store: Store, known: tuple[object, pd.DataFrame] | None = None) -> pd.DataFrame:
    """Bring the group up to date, and return the stored rows that it was made from.

    `known` is a state of the store with its rows, to use if that is still the state.

    Two runs may write it at once. Each reads back what it wrote and looks for new work, and
    starts again if it must, so whichever ends last leaves the group right.
    """
    for tries_left in reversed(range(_TRIES)):
        runs, state = read_runs(store), state_of(store)
        stored = known[1] if known and known[0] == state else stored_rows(store)
        table = table_of(view_of(store, runs), stored)
        stamp = fingerprint(table)
        try:
            if store.readable_attributes(PATH).get("fingerprint") == stamp:
                return stored
            _write(store, table, stamp)
            is_whole = holds(store, table)
            if is_whole and runs == read_runs(store) and state == state_of(store):
                return stored
        except RunError:
            if not tries_left:
                raise
        time.sleep(random.uniform(0, 0.3))
    return stored  # another run is still adding results, and will publish them when it ends


def fingerprint(table: pd.DataFrame) -> str:
    names = table["image"] + "\0" + table["codec"] + "\0" + table["segment"]
    digest = hashlib.sha256("\0".join([*table.columns, *names, *table["target"]]).encode())
    for name in ("offset", *table.columns[len(COLUMNS) :]):
        digest.update(table[name].to_numpy().tobytes())
    return digest.hexdigest()[:32]


def holds(store: Store, table: pd.DataFrame) -> bool:
    """Whether the group reads back as this table."""
    try:
        for name in table.columns:
            found = _column(store, name)
            wanted = _values(table, name)
            if not np.array_equal(found, wanted, equal_nan=wanted.dtype.kind == "f"):
                return False
    except _UNREADABLE:
        return False
    return True


def segments_named(store: Store) -> set[str]:
    try:
        return set(np.unique(_column(store, "segment")).tolist())
    except _UNREADABLE:
        return set()


def _column(store: Store, name: str) -> np.ndarray[Any, Any]:
    return np.asarray(zarr.open_array(store.node(f"{PATH}/{name}"), mode="r", zarr_format=3)[:])


def withdraw(store: Store) -> None:
    """Make the next run write the group again."""
    store.write_attributes(PATH, {})


def _values(table: pd.DataFrame, name: str) -> np.ndarray[Any, Any]:
    values = table[name].to_numpy()
    return values.astype(np.dtypes.StringDType()) if values.dtype == object else values


def _write(store: Store, table: pd.DataFrame, stamp: str) -> None:
    withdraw(store)
    for name in store.names_in(PATH):  # Zarr's own overwriting would take the path for a glob.
        store.remove(f"{PATH}/{name}")
    with store.reporting("write"):
        for name in table.columns:
            values = _values(table, name)
            zarr.create_array(
                store.node(f"{PATH}/{name}"),
                data=values,
                chunks=(min(max(len(values), 1), _CHUNK_ROWS),),
                compressors=(ZstdCodec(level=1), Crc32cCodec()),
                chunk_key_encoding={"name": "default", "separator": "."},
                dimension_names=["result"],
                config={"write_empty_chunks": True},
            )
    store.write_attributes(PATH, {"fingerprint": stamp})
