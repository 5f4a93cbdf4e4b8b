"""The values of added metrics. Each names its result and its bitstream, wherever that lies."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import pandas as pd

from .root import DamageError, Store, aged_name, unsealed

FOLDER = "measurements"
OF_RESULT = ["digest", "codec_key", "target", "crc32"]


class Measurement(NamedTuple):
    digest: str
    codec_key: str
    target: str
    crc32: int
    metric_key: str
    value: str  # JSON has no infinity or not-a-number


def write_measurements(store: Store, measurements: Iterable[Measurement]) -> None:
    if columns := list(zip(*measurements, strict=True)):
        store.ensure_group(FOLDER)
        content = dict(zip(Measurement._fields, columns, strict=True))
        store.write_record(f"{FOLDER}/{aged_name()}", content)


def read_measurements(
    store: Store, names: Sequence[str]
) -> Iterator[tuple[str, list[Measurement]]]:
    """Yield each record's name and content. A damaged one is left out, and so measured again."""
    paths = [f"{FOLDER}/{name}" for name in names]
    for name, path, attributes in zip(names, paths, store.attributes(paths), strict=True):
        with suppress(DamageError):
            columns = unsealed(attributes, path)
            yield name, list(map(Measurement, *(columns[each] for each in Measurement._fields)))


def value_column(metric_key: str) -> str:
    return f"value of {metric_key}"


def measured_column(metric_key: str) -> str:
    """Whether there is a value, even one that is not a number."""
    return f"has {metric_key}"


def add_measurements(rows: pd.DataFrame, measurements: Iterable[Measurement]) -> pd.DataFrame:
    """Add two columns to the rows for each metric: its values, and whether there is one."""
    frame = pd.DataFrame(list(measurements), columns=list(Measurement._fields), dtype=object)
    for key, found in frame.drop_duplicates([*OF_RESULT, "metric_key"]).groupby("metric_key"):
        places = pd.MultiIndex.from_frame(found[OF_RESULT]).get_indexer(
            pd.MultiIndex.from_frame(rows[OF_RESULT].astype(object))
        )
        values = pd.Series(found["value"].astype(float).to_numpy()[places], rows.index)
        rows[value_column(str(key))] = values.where(places >= 0)
        rows[measured_column(str(key))] = places >= 0
    return rows
