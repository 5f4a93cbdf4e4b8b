"""The values of added metrics. Each names its result and its bitstream, wherever that lies."""

from collections.abc import Iterable, Sequence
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


def read_measurements(store: Store, names: Sequence[str]) -> pd.DataFrame:
    """Each once. Those of a damaged record are left out, and so are measured again."""
    paths, frames = [f"{FOLDER}/{name}" for name in names], []
    for path, attributes in zip(paths, store.attributes(paths), strict=True):
        with suppress(DamageError):
            frames.append(pd.DataFrame(unsealed(attributes, path), dtype=object))
    found = pd.concat(frames or [pd.DataFrame(columns=Measurement._fields, dtype=object)])
    return found.drop_duplicates([*OF_RESULT, "metric_key"])


def value_column(metric_key: str) -> str:
    return f"value of {metric_key}"


def measured_column(metric_key: str) -> str:
    """Whether there is a value, even one that is not a number."""
    return f"has {metric_key}"


def add_measurements(rows: pd.DataFrame, measurements: pd.DataFrame) -> pd.DataFrame:
    rows = rows.copy(deep=False)
    for key, found in measurements.groupby("metric_key"):
        places = pd.MultiIndex.from_frame(found[OF_RESULT]).get_indexer(
            pd.MultiIndex.from_frame(rows[OF_RESULT].astype(object))
        )
        values = pd.Series(found["value"].astype(float).to_numpy()[places], rows.index)
        rows[value_column(str(key))] = values.where(places >= 0)
        rows[measured_column(str(key))] = places >= 0
    return rows
