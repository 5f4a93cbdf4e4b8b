"""Everything that a store holds, read once."""

from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from ..adapters.interface import parse_target
from ..errors import UsageError
from ..images.viewing import Purpose, Reading
from .root import Store
from .rows import StoredRows
from .runs import Run, read_runs
from .table import Table, View, table_of, view_of


class Contents(NamedTuple):
    store: Store
    runs: list[Run]
    view: View
    stored: StoredRows
    table: Table

    @property
    def exact_reading(self) -> Reading:
        """How the latest run read, or would have read, the images that it coded exactly."""
        asked = self.runs[-1].reading if self.runs else {}
        purpose, keep_exif = Purpose(asked.get("purpose", "")), asked.get("keep_exif", False)
        return Reading(native=True, keep_exif=keep_exif, purpose=purpose)


def contents_of(store: Store, stored: StoredRows | None = None) -> Contents:
    """Read a store. `stored` is an index of it that only needs bringing up to date."""
    runs, stored = read_runs(store), stored or StoredRows(store)
    view = view_of(store, runs)
    stored.refresh()
    return Contents(store, runs, view, stored, table_of(view, stored))


def selected(
    contents: Contents, codecs: str | Sequence[str] | None, targets: str | Sequence[str] | None
) -> pd.DataFrame:
    """Return the rows of some labels at some targets. None stands for all of them."""
    table, labels = contents.table, contents.view.labels
    names = labels_among(contents, codecs)
    known = list(dict.fromkeys(target for name in names for target in labels[name].targets))
    aims = _among("target", list(map(_as_stored, _several(targets))), known)
    return table.where(lambda rows: rows["codec"].isin(names) & rows["target"].isin(aims)).whole()


def labels_among(contents: Contents, asked: str | Sequence[str] | None) -> Sequence[str]:
    return _among("codec", _several(asked), list(contents.view.labels))


def _several(asked: str | Sequence[str] | None) -> Sequence[str]:
    return [asked] if isinstance(asked, str) else asked or []


def _as_stored(target: str) -> str:
    try:
        return str(parse_target(target.replace("max-error", "max_error")))
    except ValueError:  # such as an external program's setting
        return target


def _among(kind: str, asked: Sequence[str], known: Sequence[str]) -> Sequence[str]:
    if unknown := [name for name in asked if name not in known]:
        raise UsageError(f"the store has no {kind} {unknown[0]!r}; it has {', '.join(known)}")
    return asked or known
