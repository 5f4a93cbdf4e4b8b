"""Read everything in a store, and mark what is damaged so that the next run makes it again."""

from collections.abc import Collection, Iterator
from contextlib import suppress

from ..errors import RunError
from . import results_group
from .root import DamageError, Store, unsealed
from .rows import stored_rows, table_of, usable_segments, view_of
from .runs import read_runs
from .segments import SegmentReader, moves_in, segment_rows


def find_damage(store: Store) -> list[str]:
    """One line for each fault. A store that cannot be written is checked all the same."""
    faults = list(_damaged_records(store))
    damaged = dict(_damaged_segments(store))
    for name in sorted(damaged.keys() - _removed(store, damaged)):
        fault = damaged[name]
        faults.append(fault)
        with suppress(RunError):
            store.write_record(f"damaged/{name}", fault)
    if faults:
        return faults
    table = table_of(view_of(store, read_runs(store)), stored_rows(store))
    stamp = store.readable_attributes(results_group.PATH).get("fingerprint")
    if stamp == results_group.fingerprint(table) and not results_group.holds(store, table):
        with suppress(RunError):
            results_group.withdraw(store)
        return [f"{results_group.PATH}: a chunk is missing or altered"]
    named = results_group.segments_named(store) if stamp else set()
    if unused := named - set(table["segment"]):
        lost = (
            unused
            - {name for name, _ in segment_rows(store, sorted(unused))}
            - moves_in(store).keys()
        )
        return [f"segments/{name}: its rows are missing" for name in sorted(lost)]
    return []


def _removed(store: Store, names: Collection[str]) -> set[str]:
    """By a compaction, while they were being read."""
    moved = sorted(moves_in(store).keys() & names)
    return set(moved) - {name for name, _ in segment_rows(store, moved)}


def _damaged_segments(store: Store) -> Iterator[tuple[str, str]]:
    for name, columns in segment_rows(store, usable_segments(store)):
        try:
            if isinstance(columns, DamageError):
                raise columns
            reader = SegmentReader(store, name)
            for place in zip(columns["offset"], columns["bytes"], columns["crc32"], strict=True):
                reader.bitstream(*place)
        except DamageError as damage:
            yield name, str(damage)


def _damaged_records(store: Store) -> Iterator[str]:
    """The runs and other records, and the listings that the table is made from."""
    condemned = set(store.names_in("damaged"))
    listings = {run.source: run.listing for run in read_runs(store)}.values()
    paths = [
        f"{folder}/{name}"
        for folder in ("runs", "evaluations", "drops", "measurements")
        for name in store.names_in(folder)
        if name not in condemned
    ]
    paths += [f"listings/{name}" for name in listings]
    for path, attributes in zip(paths, store.attributes(paths), strict=True):
        try:
            if attributes != {} or path.startswith("listings"):  # else a run that was cut short
                unsealed(attributes, path)
        except DamageError as damage:
            if not path.startswith("listings"):
                with suppress(RunError):
                    store.write_record(f"damaged/{path.partition('/')[2]}", str(damage))
            yield str(damage)
