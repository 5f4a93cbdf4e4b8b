"""The table of results, which is derived from the segments and the runs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ...codec.core.arrays import Array
from ..images.reading import DIGEST_JOINER
from ..metrics import SCALES, Scale
from ..results import FIELDS, Key
from . import measurements
from .root import DamageError, Store
from .runs import Added, Label, Run, read_listing
from .segments import COMPACTIONS, Columns, segment_rows

KEY = list(Key._fields)
_PLACE: dict[str, Any] = {"segment": "", "offset": 0, "crc32": 0}
_STORED: dict[str, Any] = dict.fromkeys(KEY, "") | FIELDS | _PLACE
_AFTER_BYTES = list(FIELDS).index("bytes") + 1
# What users see, and then what finds each row's bitstream.
SHOWN = [
    "image",
    "codec",
    "target",
    *list(FIELDS)[:_AFTER_BYTES],
    "bpp",
    *list(FIELDS)[_AFTER_BYTES : list(FIELDS).index("trace")],
]
COLUMNS = [*SHOWN, "trace", "digest", "codec_key", *_PLACE]
_ROWS_AT_ONCE = 2_000  # held as Python objects, which take ten times the room


@dataclass(frozen=True)
class View:
    """Some images, and the codecs and targets asked of them."""

    images: pd.DataFrame  # image, digest, location, is_array, layer, mask, member
    labels: Mapping[str, Label]
    metrics: Mapping[str, Added]

    @property
    def shown(self) -> list[str]:
        return [*SHOWN, *self.metrics]

    @property
    def scales(self) -> dict[str, Scale]:
        return SCALES | {name: each.scale for name, each in self.metrics.items()}

    @property
    def asked(self) -> int:
        return len(self.images) * sum(len(label.targets) for label in self.labels.values())


def usable_segments(store: Store) -> list[str]:
    condemned = set(store.names_in("damaged"))
    return [name for name in store.names_in("segments") if name not in condemned]


def state_of(store: Store) -> tuple[list[str], list[str]]:
    """Changes whenever its rows may have."""
    return usable_segments(store), store.names_in(measurements.FOLDER)


def stored_rows(store: Store) -> pd.DataFrame:
    """One row for each key: its first success, or else its latest failure."""
    while True:  # a compaction that ends meanwhile removes what has been listed
        compactions, (segments, records) = store.names_in(COMPACTIONS), state_of(store)
        rows, found = _rows_in(store, segments), measurements.read_measurements(store, records)
        if compactions == store.names_in(COMPACTIONS):
            return measurements.add_measurements(rows, found)


def values_of(rows: pd.DataFrame, metric: Added) -> Array:
    column = measurements.value_column(metric.key)
    return rows[column].to_numpy() if column in rows else np.full(len(rows), np.nan)


def _rows_in(store: Store, segments: Sequence[str]) -> pd.DataFrame:
    parts, pending = [], _no_columns()
    for name, columns in segment_rows(store, segments):
        if not isinstance(columns, DamageError):
            count = len(columns["target"])
            for column, default in (_STORED | {"segment": name}).items():
                pending[column].extend(columns.get(column) or [default] * count)
        if len(pending["target"]) > _ROWS_AT_ONCE:
            parts.append(_arrays_of(pending))
            pending = _no_columns()
    parts.append(_arrays_of(pending))
    # Column by column, so that the table is never held twice.
    joined = {name: np.concatenate([each.pop(name) for each in parts]) for name in _STORED}
    rows = pd.DataFrame(
        {name: pd.Series(each, dtype=each.dtype, copy=False) for name, each in joined.items()},
        copy=False,
    )
    is_ok = rows["status"] == "ok"
    # 1.0 read everything as 8 bits, and did not say so.
    rows.loc[is_ok & (rows["bits"] == 0), ["bits", "dtype"]] = 8, "uint8"
    if not is_ok.all():
        rows = pd.concat([rows[is_ok], rows[~is_ok][::-1]])
    is_repeated = rows.duplicated(KEY)
    return rows[~is_repeated] if is_repeated.any() else rows


def view_of(store: Store, runs: Sequence[Run]) -> View:
    """What some runs leave in the table. Later ones redefine a label, a source or an image's
    name; what they do not mention stays, unless it was read in another way."""
    labels: dict[str, Label] = {}
    listings, metrics = dict[str, str](), dict[str, Added]()
    for run in (run for run in runs if run.reading == runs[-1].reading):
        listings.pop(run.source, None)
        listings[run.source] = run.listing
        metrics |= run.metrics
        for name, label in run.labels.items():
            same_codec = name in labels and labels[name].codec_key == label.codec_key
            before = labels[name].targets if same_codec else []
            labels[name] = replace(label, targets=list(dict.fromkeys([*before, *label.targets])))
    labels = {name: labels[name] for name in [*runs[-1].labels, *labels]} if runs else {}
    columns = ["image", "digest", "location", "is_array", "layer", "mask", "member"]
    frames = [
        pd.DataFrame(read_listing(store, name), columns=columns, dtype=object)
        for name in listings.values()
    ]
    images = pd.concat(frames or [pd.DataFrame(columns=columns)])
    return View(images.drop_duplicates("image", keep="last").sort_values("image"), labels, metrics)


def table_of(view: View, stored: pd.DataFrame) -> pd.DataFrame:
    """A row for each result in view that is stored, by image, then codec, then target."""
    asked = pd.DataFrame(
        [
            (name, label.codec_key, target, label.is_masked)
            for name, label in view.labels.items()
            for target in label.targets
        ],
        columns=["codec", "codec_key", "target", "is_masked"],
        dtype=object,
    )
    table = view.images[["image", "digest", "mask"]].merge(asked, how="cross")
    if any(label.is_masked for label in view.labels.values()):
        is_masked = table["is_masked"].astype(bool)
        table["digest"] = table["digest"].mask(is_masked, masked_digests(table))
    table = table.merge(stored, on=KEY)
    table["bpp"] = 8 * table["bytes"] / (table["width"] * table["height"])
    added = {name: values_of(table, each) for name, each in view.metrics.items()}
    return table[COLUMNS].assign(**added)


def masked_digests(images: pd.DataFrame) -> "pd.Series[str]":
    """What names images in the results of a codec that is given their masks."""
    return images["digest"] + DIGEST_JOINER + images["mask"]


def _no_columns() -> Columns:
    return {name: [] for name in _STORED}


def _arrays_of(columns: Columns) -> dict[str, Array]:
    typed = dict[str, Array]()
    for name, values in columns.items():
        if isinstance(_STORED[name], str):
            shared: dict[str, str] = {}  # most cells repeat, so hold each text once
            texts = [shared.setdefault(value, value) for value in values]
            typed[name] = np.array(texts, object)
        else:
            typed[name] = np.array(values, type(_STORED[name]))
    return typed
