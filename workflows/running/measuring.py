"""Measure a job's added metrics, from the stored bitstreams that lack them."""

import logging
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...pipeline.errors import and_more
from ...pipeline.results import Key
from ...pipeline.store.measurements import measured_column
from ...pipeline.store.rows import table_of
from ...pipeline.store.segments import Place
from ..cluster.progress import progress_bar
from ..cluster.units import Wanted
from ..cluster.workers import Workers
from ..jobs.job import Job
from ..jobs.versions import installation
from .planning import Plan

_log = logging.getLogger("fernpack")


class MeasurementCounts(NamedTuple):
    """How many results lacked a metric, and on how many of those one failed."""

    measured: int
    failed: int


def measure_missing(
    job: Job, plan: Plan, stored: pd.DataFrame, workers: Workers, progress: bool
) -> MeasurementCounts:
    """A measurement that fails is warned of, and is tried again by the next run."""
    if not plan.metrics or not (wanted := list(_wanted(plan, stored))):
        return MeasurementCounts(0, 0)
    # Imported here, so that a run with nothing to do never loads Dask.
    from ..cluster.measurer import Measurer
    from ..cluster.metric_tasks import MetricContext

    coding = plan.store, plan.reading, plan.codecs, plan.metrics
    context = MetricContext(*coding, installation(), job.time_limit, workers.runner.watch.topic)
    with progress_bar("Measuring", sum(len(each.metrics) for each in wanted), progress) as advance:
        faults = Measurer(workers.runner, context, advance).measure(wanted)
    examples = {fault: image for image, fault in reversed(faults.values())}
    for fault, count in Counter(fault for _, fault in faults.values()).most_common(5):
        _log.warning("%s%s not measured: %s", examples[fault], and_more(count - 1), fault)
    return MeasurementCounts(len(wanted), len(faults))


def _wanted(plan: Plan, stored: pd.DataFrame) -> Iterator[Wanted]:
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
        yield Wanted(
            row["image"],
            plan.corpus.images[place].file._replace(mask=None),
            plan.listing["digest"][place],
            Key(*(row[each] for each in Key._fields)),
            Place(row["segment"], row["offset"], row["bytes"], row["crc32"]),
            row["width"] * row["height"],
            [key for key in plan.metrics if not row[measured_column(key)]],
        )
