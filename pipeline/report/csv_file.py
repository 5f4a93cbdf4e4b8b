"""The table as CSV that a spreadsheet opens safely."""

from pathlib import Path

import pandas as pd

from ..images.writing import write_file

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_csv(path: Path, table: pd.DataFrame) -> None:
    """Text that a spreadsheet would run as a formula gets an apostrophe before it."""
    safe = table.copy(deep=False)
    for name in table.select_dtypes(exclude=["number", "bool"]):
        texts = table[name].unique()
        risky = {text: f"'{text}" for text in texts if text.startswith(_FORMULA_STARTS)}
        if risky:
            safe[name] = table[name].map(risky).fillna(table[name])
    write_file(path, safe.to_csv(index=False, lineterminator="\r\n").encode())
