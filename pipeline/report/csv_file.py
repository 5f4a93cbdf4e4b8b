"""The table as CSV that a spreadsheet opens safely."""

import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def csv_bytes(table: pd.DataFrame) -> bytes:
    """Text that a spreadsheet would run as a formula gets an apostrophe before it."""
    safe = table.astype({"max_error": "Int64"}) if "max_error" in table else table.copy(deep=False)
    for name in table.select_dtypes(exclude=["number", "bool"]):
        texts = table[name].unique()
        risky = {text: f"'{text}" for text in texts if text.startswith(_FORMULA_STARTS)}
        if risky:
            safe[name] = table[name].map(risky).fillna(table[name])
    return safe.to_csv(index=False, lineterminator="\r\n").encode()
