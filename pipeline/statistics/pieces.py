"""Reductions over a table that is read a piece at a time."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import pandas as pd

# A table that can be iterated over many times. All the rows of an image are in one piece.
Pieces = Iterable[pd.DataFrame]
TIMES = ("encode_seconds", "decode_seconds")


def numbered(table: Pieces) -> Iterator[pd.DataFrame]:
    """Yield the pieces with a column `number`, which counts the table's images from 0."""
    first = 0
    for piece in table:
        numbers, names = pd.factorize(piece["image"])
        yield piece.assign(number=first + numbers)
        first += len(names)


def sums_by(keys: list[str], pieces: Iterable[pd.DataFrame]) -> dict[Any, dict[Any, Any]]:
    """Sum the other columns for each combination of keys, in the order of their appearance."""
    sums = pd.concat([piece.groupby(keys, sort=False).sum(min_count=1) for piece in pieces])
    return sums.groupby(level=keys, sort=False).sum(min_count=1).to_dict("index")


def totals_by_image(
    table: Pieces, keys: list[str], chosen: Callable[[pd.DataFrame], "pd.Series[bool]"]
) -> dict[Any, pd.DataFrame]:
    """For each combination of keys, total each image's chosen results, bytes and times.

    The totals are indexed by the image's number.
    """
    parts = defaultdict[Any, list[pd.DataFrame]](list)
    for piece in numbered(table):
        for key, rows in piece[chosen(piece)].assign(results=1).groupby(keys, sort=False):
            by_image = rows.groupby("number")[["results", "bytes", *TIMES]]
            parts[key].append(by_image.sum(min_count=1))
    return {key: pd.concat(parts.pop(key)) for key in list(parts)}
