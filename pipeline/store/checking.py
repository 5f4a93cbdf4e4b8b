"""Read everything in a store, and mark what is damaged so that the next run makes it again."""

from collections.abc import Collection, Iterator
from contextlib import suppress

from ..errors import RunError
from . import results_group
from .contents import contents_of
from .listings import Listing
from .root import DamageError, Store, unsealed
from .rows import usable_segments
from .runs import read_runs
from .segments import SegmentReader, moves_in, segment_rows


def find_damage(store: Store) -> list[str]:
    """Return a line for each fault. A store that cannot be written is checked all the same."""
    faults = [*_damaged_records(store), *_damaged_listings(store)]
    damaged = dict(_damaged_segments(store))
    for name in sorted(damaged.keys() - _removed(store, damaged)):
        fault = damaged[name]
        faults.append(fault)
        with suppress(RunError):
            store.write_record(f"damaged/{name}", fault)
    if faults:
        return faults
    table = contents_of(store).table
    stored = store.readable_attributes(results_group.PATH).get("fingerprint")
    if stored == results_group.fingerprint(table) and not results_group.holds(store, table):
        with suppress(RunError):
            results_group.withdraw(store)
        return [f"{results_group.PATH}: a chunk is missing or altered"]
    named = results_group.segments_named(store) if stored else set()
    if unused := named - {name for piece in table for name in piece["segment"].unique()}:
        lost = (
            unused
            - {name for name, _ in segment_rows(store, sorted(unused))}
            - moves_in(store).keys()
        )
        return [f"segments/{name}: its rows are missing" for name in sorted(lost)]
    return []


def _removed(store: Store, names: Collection[str]) -> set[str]:
    """Return the segments that a compaction removed while they were being read."""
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
    condemned = set(store.names_in("damaged"))
    paths = [
        f"{folder}/{name}"
        for folder in ("runs", "evaluations", "drops", "measurements")
        for name in store.names_in(folder)
        if name not in condemned
    ]
    for path, attributes in zip(paths, store.attributes(paths), strict=True):
        try:
            if attributes != {}:  # Otherwise its writer was cut short.
                unsealed(attributes, path)
        except DamageError as damage:
            with suppress(RunError):
                store.write_record(f"damaged/{path.partition('/')[2]}", str(damage))
            yield str(damage)


def _damaged_listings(store: Store) -> Iterator[str]:
    """Check the listings that the table is made from. The next run replaces a damaged one."""
    for name in {run.source: run.listing for run in read_runs(store)}.values():
        listing = Listing(store, name)
        for _ in listing.parts():
            pass
        yield from listing.faults
