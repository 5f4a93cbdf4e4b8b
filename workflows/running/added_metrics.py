"""Measure a job's added metrics, from the stored bitstreams that lack them."""

import logging
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from ...pipeline.adapters.interface import Codec
from ...pipeline.errors import and_more
from ...pipeline.files.disk_table import DiskTable, batched
from ...pipeline.metrics.added import AddedMetric
from ...pipeline.results import Key
from ...pipeline.sources.inventory import image_in
from ...pipeline.store.listings import ListingRow
from ...pipeline.store.measurements import measured_column
from ...pipeline.store.root import Store
from ...pipeline.store.rows import StoredRows
from ...pipeline.store.table import images_in_a_piece, rows_for
from ..cluster.progress import progress_bar
from ..cluster.units import Wanted
from ..cluster.workers import Workers
from ..jobs.job import Job
from ..jobs.versions import installation
from .planning import Plan

_log = logging.getLogger("fernpack")
_MOST_WARNINGS = 5


def measure_missing(
    job: Job, plan: Plan, stored: StoredRows, workers: Workers, progress: bool
) -> int:
    """Measure what is missing, and count the results on which a metric failed.

    The next run tries those again.
    """
    if not plan.metrics:
        return 0
    stored.refresh()
    pieces = DiskTable(("", wanted) for wanted in _wanted(plan, stored) if wanted)
    counts, examples = Counter[str](), dict[str, str]()
    for image, fault in measure(
        job, stored.store, plan.codecs, plan.metrics, pieces, workers, progress
    ):
        counts[fault] += 1
        examples.setdefault(fault, image)
    for fault, count in counts.most_common(_MOST_WARNINGS):
        _log.warning("%s%s not measured: %s", examples[fault], and_more(count - 1), fault)
    return counts.total()


def measure(
    job: Job,
    store: Store,
    codecs: Mapping[str, Codec],
    metrics: Mapping[str, AddedMetric],
    pieces: Iterable[list[Wanted]],
    workers: Workers,
    progress: bool,
) -> Iterator[tuple[str, str]]:
    """Store the wanted values, and yield the image and the fault of each result that lacks one."""
    if not (total := sum(len(each.metrics) for wanted in pieces for each in wanted)):
        return
    # These are imported here, so that a run with nothing to do never loads Dask.
    from ..cluster.measurer import Measurer
    from ..cluster.metric_tasks import MetricContext

    limits = installation(), job.time_limit, workers.runner.watch.topic
    context = MetricContext(store, job.reading, codecs, metrics, *limits)
    with progress_bar("Measuring", total, progress) as bar:
        bar.expect(total)
        measurer = Measurer(workers.runner, context, lambda count: bar.advance(count, count))
        for wanted in pieces:
            yield from measurer.measure(wanted).values()


def _wanted(plan: Plan, stored: StoredRows) -> Iterator[list[Wanted]]:
    """Yield pieces in the listing's order, which reads each archive from its start to its end."""
    flags, (listing,) = [measured_column(key) for key in plan.metrics], plan.view.images.listings
    for images in batched(listing.rows(), images_in_a_piece(plan.view)):
        rows = rows_for(images, plan.view, stored).drop_duplicates(list(Key._fields))
        rows = rows[(rows["status"] == "ok") & ~rows[flags].all(axis=1)]
        by_name = {image.image: image for image in images}
        yield [_wanted_for(row, by_name[row["image"]], plan) for row in rows.to_dict("records")]


def _wanted_for(row: dict[Any, Any], image: ListingRow, plan: Plan) -> Wanted:
    metrics = [each for each in plan.metrics if not row[measured_column(each)]]
    return Wanted.of(row, image.image, image_in(image).file, image.digest, metrics)
