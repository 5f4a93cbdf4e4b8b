"""The table as CSV that a spreadsheet opens safely."""

from collections.abc import Iterable, Iterator

import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def csv_blocks(pieces: Iterable[pd.DataFrame]) -> Iterator[bytes]:
    return (_as_csv(piece, has_header=not number) for number, piece in enumerate(pieces))


def _as_csv(table: pd.DataFrame, has_header: bool) -> bytes:
    """Return a table as CSV.

    Text that a spreadsheet would run as a formula gets an apostrophe before it.
    """
    safe = table.copy(deep=False)
    if "max_error" in table:  # The errors of integer samples are written without a point.
        texts = (str(error).removesuffix(".0").replace("nan", "") for error in table["max_error"])
        safe["max_error"] = list(texts)
    for name in table.select_dtypes(exclude=["number", "bool"]):
        distinct = table[name].unique()
        risky = {text: f"'{text}" for text in distinct if text.startswith(_FORMULA_STARTS)}
        if risky:
            safe[name] = table[name].map(risky).fillna(table[name])
    return safe.to_csv(index=False, header=has_header, lineterminator="\r\n").encode()
