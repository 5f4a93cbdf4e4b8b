"""Measure a job's added metrics, from the stored bitstreams that lack them."""

import logging
import time
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache, partial
from itertools import groupby
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..codec.tiled import DEFAULT_TILE
from ..pipeline.adapters.interface import Codec
from ..pipeline.errors import ImageError, and_more, cause_of
from ..pipeline.images.picture import Picture
from ..pipeline.images.reading import ImageFile, open_picture
from ..pipeline.images.viewing import Reading
from ..pipeline.metrics import as_seen
from ..pipeline.metrics.added import AddedMetric, key_of
from ..pipeline.results import Key
from ..pipeline.store.measurements import Measurement, measured_column, write_measurements
from ..pipeline.store.root import Store
from ..pipeline.store.rows import table_of
from ..pipeline.store.segments import Place, read_bitstreams
from .planning import Plan
from .progress import progress_bar
from .workers import Workers, batches_of

_log = logging.getLogger("fernpack")
_SAVING_SECONDS = 10
_WEIGHT_PER_PIXEL = 4  # as if it were bytes to read, so that a task lasts some seconds


class Measured(NamedTuple):
    measured: int
    failed: int


class _Wanted(NamedTuple):
    image: str
    file: ImageFile
    file_digest: str
    key: Key
    place: Place
    pixels: int
    metrics: list[str]  # by key


class _Context(NamedTuple):
    store: Store
    reading: Reading
    codecs: Mapping[str, Codec]  # by key, as are the metrics
    metrics: Mapping[str, AddedMetric]


def measure_missing(plan: Plan, stored: pd.DataFrame, workers: Workers, progress: bool) -> Measured:
    """A measurement that fails is warned of, and is tried again by the next run."""
    if not plan.metrics or not (wanted := list(_wanted(plan, stored))):
        return Measured(0, 0)
    work = partial(_measure_all, _Context(plan.store, plan.reading, plan.codecs, plan.metrics))
    unsaved, faults, saved = list[Measurement](), list[tuple[str, str]](), time.monotonic()
    with progress_bar("Measuring", len(wanted), progress) as advance:
        batches = batches_of(
            wanted, workers.watch.threads(), lambda each: _WEIGHT_PER_PIXEL * each.pixels
        )
        try:
            for batch, answers in workers.do_each(
                work, ((f"measuring {b[0].image}", b) for b in batches)
            ):
                for each, (found, fault) in zip(batch, answers, strict=True):
                    # This process may reach what that worker could not.
                    found, fault = work([each])[0] if fault and not found else (found, fault)
                    unsaved += found
                    faults += [(fault, each.image)] * bool(fault)
                if time.monotonic() - saved > _SAVING_SECONDS:
                    write_measurements(plan.store, unsaved)
                    unsaved, saved = [], time.monotonic()
                advance(len(batch))
        finally:
            write_measurements(plan.store, unsaved)
    examples = dict(reversed(faults))
    for fault, count in Counter(fault for fault, _ in faults).most_common(5):
        _log.warning("%s%s not measured: %s", examples[fault], and_more(count - 1), fault)
    return Measured(len(wanted), len(faults))


def _wanted(plan: Plan, stored: pd.DataFrame) -> Iterator[_Wanted]:
    """Image by image, in the corpus's order."""
    flags = [measured_column(key) for key in plan.metrics]
    table = table_of(plan.view, stored).drop_duplicates(list(Key._fields))
    known = stored.reindex(columns=[*Key._fields, *flags], fill_value=False)
    table = table[table["status"] == "ok"].merge(known, on=list(Key._fields))
    table = table[~table[flags].all(axis=1)]
    places = pd.Index(plan.listing["image"]).get_indexer(pd.Index(table["image"]))
    for place, row in zip(
        np.sort(places), table.iloc[places.argsort()].to_dict("records"), strict=True
    ):
        yield _Wanted(
            row["image"],
            plan.corpus.images[place].file._replace(mask=None),
            plan.listing["digest"][place],
            Key(*(row[each] for each in Key._fields)),
            Place(row["segment"], row["offset"], row["bytes"], row["crc32"]),
            row["width"] * row["height"],
            [key for key in plan.metrics if not row[measured_column(key)]],
        )


def _measure_all(
    context: _Context, batch: Sequence[_Wanted]
) -> list[tuple[list[Measurement], str]]:
    """For each result, its values, and what went wrong."""
    answers = list[tuple[list[Measurement], str]]()
    for _, group in groupby(batch, key=lambda each: each.image):
        results = list(group)
        try:
            with open_picture(results[0].file, context.reading, results[0].file_digest) as picture:
                answers += [_measurements(context, each, picture) for each in results]
        except Exception as error:
            answers += [([], cause_of(error))] * len(results)
    return answers


def _measurements(
    context: _Context, wanted: _Wanted, picture: Picture
) -> tuple[list[Measurement], str]:
    found, fault = list[Measurement](), ""
    try:
        (data,) = read_bitstreams(context.store, [wanted.place])
        decoded = lru_cache(1)(context.codecs[wanted.key.codec_key].decoder(data, picture.channels))
    except Exception as error:
        return found, cause_of(error)
    for key in wanted.metrics:
        try:
            metric = context.metrics[key]
            if key_of(metric.version()) != key:
                raise ImageError("a worker has another version of the metric")
            layout = picture.facts.layout(DEFAULT_TILE)
            value = metric.value(layout, picture.read, as_seen(layout, picture.read, decoded))
            found.append(Measurement(*wanted.key, wanted.place.crc32, key, repr(value)))
        except Exception as error:  # a plug-in's may be of any kind
            fault = cause_of(error)
    return found, fault
