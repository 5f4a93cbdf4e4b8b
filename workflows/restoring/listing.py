"""`manifest`: say what became of each original of a converted data set."""

import logging
from collections.abc import Iterator
from itertools import chain

import pandas as pd

from ...pipeline.files.disk_table import batched
from ...pipeline.files.locations import PathLike, absolute
from ...pipeline.restoring.converted import ConvertedSet, opened
from ...pipeline.restoring.table import SIZES, Row, rows_of

_ROWS_AT_ONCE = 1 << 13


def manifest(converted: PathLike) -> pd.DataFrame:
    """List what became of each original of a converted data set.

    Args:
        converted: The output of `convert`.

    Returns:
        A DataFrame with a row for each original. Among its columns are `source`, `output`,
        `status`, `reason`, `codec`, `source_bytes`, `bytes` and `restores`. A damaged part of the
        manifest is left out, with a warning.

    Raises:
        UsageError: There is no converted data set there.

    Example:
        >>> from fernpack import workflows
        >>> _ = workflows.convert("photos", "archive", lossless=True)
        >>> set(workflows.manifest("archive")["status"])
        {'converted'}
    """
    return pd.concat(manifest_pieces(opened(absolute(converted))), ignore_index=True)


def manifest_pieces(converted: ConvertedSet) -> Iterator[pd.DataFrame]:
    """Yield the table a piece at a time. There is at least one, which may be empty."""
    batches = batched(rows_of(converted), _ROWS_AT_ONCE)
    is_resized = bool(converted.head and converted.head.resizes)
    for rows in chain([next(batches, [])], batches):
        piece = pd.DataFrame(rows, columns=Row._fields).astype(dict.fromkeys(SIZES, "Int64"))
        yield piece if is_resized else piece.drop(columns=SIZES)
    for fault in converted.faults:
        logging.getLogger("fernpack").warning("%s", fault)
