"""Everything that a store holds, read once."""

from typing import NamedTuple

import pandas as pd

from .root import Store
from .rows import View, stored_rows, table_of, usable_segments, view_of
from .runs import Run, read_runs


class Contents(NamedTuple):
    store: Store
    runs: list[Run]
    view: View
    stored: pd.DataFrame
    table: pd.DataFrame


def contents_of(store: Store) -> Contents:
    runs = read_runs(store)
    view, stored = view_of(store, runs), stored_rows(store, usable_segments(store))
    return Contents(store, runs, view, stored, table_of(view, stored))
