"""The task that decodes stored bitstreams and measures added metrics on them."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import cache, lru_cache, partial
from itertools import groupby
from typing import NamedTuple

from ...codec.core.arrays import Array, Uint8s
from ...codec.images import DEFAULT_TILE, PixelReader, Window
from ...pipeline.adapters.interface import Codec
from ...pipeline.errors import ImageError, cause_of
from ...pipeline.files.locations import exists
from ...pipeline.images.held_jpegs import held_picture, holds_jpeg
from ...pipeline.images.picture import Picture
from ...pipeline.images.reading import open_picture
from ...pipeline.images.viewing import Reading
from ...pipeline.metrics import as_seen
from ...pipeline.metrics.added import AddedMetric, Pair, ProgramMetric, key_of
from ...pipeline.metrics.models import ModelInput, ModelMetric, as_rgb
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
    # This worker cannot find the files of these, or the store.
    unseen: list[Wanted] = field(default_factory=list)
    # The worker got stuck before it reached these.
    untouched: list[Wanted] = field(default_factory=list)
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
        original = ModelInput(partial(_as_rgb_in_full, context, first, picture))
        for wanted in results:
            pair = _pair(context, wanted, picture, original)
            for step in steps_of(context, wanted):
                _measure_step(context, step, pair, report)


def _as_rgb_in_full(context: MetricContext, wanted: Wanted, picture: Picture) -> Uint8s | None:
    """Return the original as a model would get it if there were no resizing and no `grey`."""
    if not (picture.is_resized or context.reading.grey):
        return as_rgb(picture.facts.layout(DEFAULT_TILE), picture.read)
    reading = context.reading.at_full_size()
    with open_picture(wanted.file, reading, wanted.file_digest) as full:
        return as_rgb(full.facts.layout(DEFAULT_TILE), full.read)


def _pair(context: MetricContext, wanted: Wanted, picture: Picture, original: ModelInput) -> Pair:
    """Pair a picture with its bitstream, which is read and decoded within the time of the first
    metric that needs it.
    """
    layout = picture.facts.layout(DEFAULT_TILE)

    @cache
    def decoder() -> PixelReader:
        data = wanted.data or next(read_bitstreams(context.store, [wanted.place]))
        if holds_jpeg(data):
            return lru_cache(1)(held_picture(data, context.reading).read)
        return lru_cache(1)(context.codecs[wanted.key.codec_key].decoder(data, picture.channels))

    def decoded(window: Window) -> Array:
        return decoder()(window)

    inputs = original, ModelInput(partial(as_rgb, layout, decoded))
    return Pair(layout, picture.read, as_seen(layout, picture.read, decoded), inputs)


def steps_of(context: MetricContext, wanted: Wanted) -> list[Wanted]:
    """Split a result's metrics into those that succeed or fail together, as a model's two do."""
    of_model = [key for key in wanted.metrics if isinstance(context.metrics[key], ModelMetric)]
    groups = [*([key] for key in wanted.metrics if key not in of_model), of_model]
    return [wanted._replace(metrics=keys) for keys in groups if keys]


def _measure_step(context: MetricContext, wanted: Wanted, pair: Pair, report: MetricReport) -> None:
    def measurement(key: str) -> Measurement:
        if key_of(context.metrics[key].version()) != key:
            raise ImageError("a worker has another version of the metric")
        value = context.metrics[key].value(pair)
        return Measurement(*wanted.key, wanted.place.crc32, key, repr(value))

    if report.stuck_worker:
        report.untouched.append(wanted)
        return
    limit, doing = context.time_limit * pair.layout.tile_count, f"measuring {wanted.image}"
    if isinstance(context.metrics[wanted.metrics[0]], ProgramMetric):
        limit *= 2  # It ends its program itself, which spares the worker a restart.
    try:
        report.measurements += within(
            context.topic, limit, doing, lambda: [measurement(key) for key in wanted.metrics]
        )
    except Exception as error:  # A plug-in's may be of any kind.
        report.fail(wanted, error)
