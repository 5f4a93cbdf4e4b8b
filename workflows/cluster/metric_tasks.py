"""The task that decodes stored bitstreams and measures added metrics on them."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import lru_cache, partial
from itertools import groupby
from typing import NamedTuple

from ...codec.images import DEFAULT_TILE, PixelReader
from ...pipeline.adapters.interface import Codec
from ...pipeline.errors import ImageError, cause_of
from ...pipeline.files.locations import exists
from ...pipeline.images.held_jpegs import held_picture, holds_jpeg
from ...pipeline.images.picture import Picture
from ...pipeline.images.reading import open_picture
from ...pipeline.images.viewing import Reading
from ...pipeline.metrics import as_seen
from ...pipeline.metrics.added import AddedMetric, ProgramMetric, key_of
from ...pipeline.store.measurements import Measurement
from ...pipeline.store.root import Store
from ...pipeline.store.segments import read_bitstreams
from .context import TimeLimitError, refuse_other_code, within
from .units import Wanted


class MetricContext(NamedTuple):
    store: Store
    reading: Reading
    codecs: Mapping[str, Codec]  # by key, as are the metrics
    metrics: Mapping[str, AddedMetric]
    installation: str
    time_limit: float  # seconds for one tile of one measurement
    topic: str


@dataclass
class MetricReport:
    measurements: list[Measurement] = field(default_factory=list)
    faults: list[tuple[Wanted, str]] = field(default_factory=list)
    unseen: list[Wanted] = field(default_factory=list)  # whose file or store this worker lacks
    untouched: list[Wanted] = field(default_factory=list)  # since the worker got stuck before
    stuck_worker: str = ""

    def fail(self, wanted: Wanted, error: Exception) -> None:
        self.faults.append((wanted, cause_of(error)))
        if isinstance(error, TimeLimitError):
            self.stuck_worker = error.worker


def measure_batch(context: MetricContext, batch: Sequence[Wanted]) -> MetricReport:
    refuse_other_code(context.installation)
    report, sees_store = MetricReport(), context.store.is_marked()
    for _, group in groupby(batch, key=lambda each: each.image):
        results = list(group)
        if report.stuck_worker:
            report.untouched += results
        elif results[0].data is None and not (sees_store and exists(results[0].file.location)):
            report.unseen += results
        else:
            _measure_image(context, results, report)
    return report


def _measure_image(context: MetricContext, results: Sequence[Wanted], report: MetricReport) -> None:
    first = results[0]
    with ExitStack() as stack:
        try:
            opening = open_picture(first.file, context.reading, first.file_digest)
            read = partial(stack.enter_context, opening)
            picture = within(context.topic, context.time_limit, f"reading {first.image}", read)
        except Exception as error:
            for wanted in results:
                report.fail(wanted, error)
            return
        for wanted in results:
            _measure_result(context, wanted, picture, report)


def _measure_result(
    context: MetricContext, wanted: Wanted, picture: Picture, report: MetricReport
) -> None:
    layout = picture.facts.layout(DEFAULT_TILE)

    @lru_cache(1)
    def decoded() -> PixelReader:
        data = wanted.data or next(read_bitstreams(context.store, [wanted.place]))
        if holds_jpeg(data):
            return lru_cache(1)(held_picture(data, context.reading).read)
        decode = context.codecs[wanted.key.codec_key].decoder(data, picture.channels)
        return lru_cache(1)(as_seen(layout, picture.read, decode))

    def value_of(key: str) -> float:
        if key_of(context.metrics[key].version()) != key:
            raise ImageError("a worker has another version of the metric")
        return context.metrics[key].value(layout, picture.read, decoded())

    for key in wanted.metrics:
        if report.stuck_worker:
            report.untouched.append(wanted._replace(metrics=[key]))
            continue
        limit = context.time_limit * layout.tile_count
        if isinstance(context.metrics[key], ProgramMetric):
            limit *= 2  # It ends its program itself, which spares the worker a restart.
        try:
            value = within(
                context.topic, limit, f"measuring {wanted.image}", partial(value_of, key)
            )
        except Exception as error:  # A plug-in's may be of any kind.
            report.fail(wanted._replace(metrics=[key]), error)
        else:
            report.measurements.append(
                Measurement(*wanted.key, wanted.place.crc32, key, repr(value))
            )
