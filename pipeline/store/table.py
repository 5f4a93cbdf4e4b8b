"""The table of results, which is derived from the segments and the runs a piece at a time."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from ..files.disk_table import DiskTable, batched
from ..images.reading import DIGEST_JOINER, content_digest
from ..metrics import SCALES, Scale
from ..results import FIELDS, Key
from .listings import Listing, ListingRow
from .measurements import measured_column, value_column
from .root import Store
from .rows import PLACE, StoredRows
from .runs import Added, NamedCodec, Run

_AFTER_BYTES = list(FIELDS).index("bytes") + 1
# These are the columns that users see, and then those that find each row's bitstream.
SHOWN = [
    "image",
    "codec",
    "target",
    *list(FIELDS)[:_AFTER_BYTES],
    "bpp",
    *list(FIELDS)[_AFTER_BYTES : list(FIELDS).index("trace")],
]
COLUMNS = [*SHOWN, "trace", "digest", "codec_key", *PLACE]
PIECE_ROWS = 1 << 13


class ListedImages:
    """The images of some listings, by name. Where two have one name, the later one counts."""

    def __init__(self, listings: Sequence[Listing]) -> None:
        self._rows = DiskTable((row.image, row) for each in listings for row in each.rows())
        self.listings = listings

    def __iter__(self) -> Iterator[ListingRow]:
        return (list(rows)[-1] for _, rows in groupby(self._rows, lambda row: row.image))

    def count(self) -> int:
        return sum(1 for _ in self) if len(self.listings) > 1 else len(self._rows)

    def get(self, name: str) -> ListingRow | None:
        return self._rows.get(name)

    @property
    def are_whole(self) -> bool:
        return bool(self.listings) and all(each.is_whole for each in self.listings)


@dataclass(frozen=True)
class View:
    """Some images, and the codecs and targets that were asked of them."""

    images: ListedImages
    labels: Mapping[str, NamedCodec]
    metrics: Mapping[str, Added]
    agreement: float | None = None  # as the latest run has it

    @property
    def shown(self) -> list[str]:
        return [*SHOWN, *self.metrics]

    @property
    def scales(self) -> dict[str, Scale]:
        return SCALES | {name: each.scale for name, each in self.metrics.items()}

    @property
    def results_per_image(self) -> int:
        return sum(len(label.targets) for label in self.labels.values())


class Table:
    """A table that is kept on the disk. Iterating over it gives DataFrames, at least one.

    Its rows go by image, then codec, then target, and an image's rows are all in one piece.
    """

    def __init__(self, pieces: Iterable[pd.DataFrame]) -> None:
        self._pieces, self._length = DiskTable[pd.DataFrame](), 0
        for piece in pieces:
            self._pieces.add([("", piece)])
            self._length += len(piece)

    def __iter__(self) -> Iterator[pd.DataFrame]:
        return iter(self._pieces)

    def __len__(self) -> int:
        return self._length

    def __reduce__(self) -> tuple[Any, ...]:
        return Table, (list(self),)

    def where(self, condition: Callable[[pd.DataFrame], "pd.Series[bool]"]) -> "Table":
        return Table(piece[condition(piece)] for piece in self)

    def whole(self) -> pd.DataFrame:
        """Return all the rows in memory, where each takes about half a kilobyte."""
        return pd.concat(self, ignore_index=True)


def labels_in(runs: Sequence[Run]) -> dict[str, NamedCodec]:
    """Return the labels that some runs leave in the table, with the latest run's first."""
    labels = dict[str, NamedCodec]()
    for run in _read_alike(runs):
        for name, label in run.labels.items():
            same_codec = name in labels and labels[name].codec_key == label.codec_key
            before = labels[name].targets if same_codec else []
            labels[name] = replace(label, targets=list(dict.fromkeys([*before, *label.targets])))
    return {name: labels[name] for name in [*runs[-1].labels, *labels]} if runs else {}


def view_of(store: Store, runs: Sequence[Run]) -> View:
    """Return what some runs leave in the table.

    A later run redefines a label, a source or an image's name. What it does not mention stays,
    unless that was read in another way.
    """
    listings, metrics = dict[str, str](), dict[str, Added]()
    for run in _read_alike(runs):
        listings.pop(run.source, None)
        listings[run.source] = run.listing
        metrics |= run.metrics
    images = ListedImages([Listing(store, name) for name in listings.values()])
    return View(images, labels_in(runs), metrics, runs[-1].agreement if runs else None)


def _read_alike(runs: Sequence[Run]) -> Iterator[Run]:
    return (run for run in runs if run.reading == runs[-1].reading)


def table_of(view: View, stored: StoredRows) -> Table:
    """Return a row for each result in the view that is stored."""
    groups = batched(view.images, images_in_a_piece(view)) if view.images.count() else iter([[]])
    pieces = (rows_for(images, view, stored)[[*COLUMNS, *view.metrics]] for images in groups)
    return Table(map(_by_content, pieces))


def _by_content(rows: pd.DataFrame) -> pd.DataFrame:
    """Give rows the digests by which runs under different code can be compared."""
    plain = {digest: content_digest(digest) for digest in rows["digest"].unique()}
    return rows.assign(digest=rows["digest"].map(plain).astype(object))


def images_in_a_piece(view: View) -> int:
    return max(PIECE_ROWS // max(view.results_per_image, 1), 1)


def rows_for(images: Sequence[ListingRow], view: View, stored: StoredRows) -> pd.DataFrame:
    """Return the view's results for some images, in their order, with every stored column."""
    wanted = [
        (image.image, name, result_digest(image, label), label.codec_key, target)
        for image in images
        for name, label in view.labels.items()
        for target in label.targets
    ]
    asked = pd.DataFrame(wanted, columns=["image", "codec", *Key._fields], dtype=object)
    rows = asked.merge(stored.frame(list(asked["digest"].unique())), on=list(Key._fields))
    rows["bpp"] = 8 * rows["bytes"] / (rows["width"] * rows["height"])
    for name, metric in view.metrics.items():
        rows[name] = rows.get(value_column(metric.key), np.nan)
        rows[measured_column(metric.key)] = rows.get(measured_column(metric.key), False)
    return rows


def result_digest(image: ListingRow, label: NamedCodec) -> str:
    """Return the digest under which an image's results are stored.

    For a codec that is given masks, it joins the digests of the image and of the mask.
    """
    return image.digest + DIGEST_JOINER + image.mask if label.is_masked else image.digest
