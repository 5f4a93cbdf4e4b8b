"""What a sample's outputs would be like to use: how fast they decode, and what a model says."""

import io
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from PIL import Image as PillowImage

from ...codec import DecodeError
from ...codec.core.arrays import Float64s
from ...codec.images import MAGIC, Window
from ...pipeline.conversion.choosing import Chosen, Judged
from ...pipeline.conversion.tally import Tally
from ...pipeline.errors import ImageError
from ...pipeline.images.reading import open_raster, with_content
from ...pipeline.metrics.added import AddedMetric, key_of
from ...pipeline.metrics.models import AGREEMENT, SIMILARITY
from ...pipeline.results import Key
from ...pipeline.sources.interface import Image
from ...pipeline.sources.sampling import Draw
from ...pipeline.statistics.agreement import share_interval
from ...pipeline.store.measurements import measured_column, value_column
from ...pipeline.store.rows import Row, StoredRows, place_of
from ...pipeline.store.segments import read_bitstreams
from ..cluster.context import Context
from ..cluster.units import Wanted
from ..cluster.workers import Workers
from ..running.added_metrics import measure
from .job import ConversionJob
from .work import ChoosingWork

_TIMING_SECONDS = 5
# A larger source is not timed, since it would be decoded whole and in the client.
_MOST_TIMED_BYTES, _MOST_TIMED_SAMPLES = 1 << 26, 1 << 27


class SampledOutput(NamedTuple):
    image: Image
    row: Row | None  # the row of the result that takes its place, unless it is kept
    weight: float  # how many of the data set's images it stands for


def sampled_outputs(
    judged: Sequence[Judged], drawn: Draw, stored: StoredRows
) -> Iterator[SampledOutput]:
    for (_, (part,), choice), probability in zip(judged, drawn.probabilities, strict=True):
        if isinstance(choice, Chosen):
            rows = stored.of([part.image.digest]).values()
            row = next(each for each in rows if place_of(each) == choice.places[0])
            yield SampledOutput(part.image, row, 1 / probability)
        elif choice.reason != "failed":
            yield SampledOutput(part.image, None, 1 / probability)


def decoding_speeds(outputs: Sequence[SampledOutput], context: Context) -> dict[str, Any]:
    """Return the images that one core decodes in a second, before and after, for a few seconds."""
    totals, spent, warm = np.zeros(3), 0.0, set[str]()
    for place in np.random.default_rng(0).permutation(len(outputs)):
        image, row, weight = outputs[place]
        if spent < _TIMING_SECONDS and image.size <= _MOST_TIMED_BYTES:
            with suppress(ImageError, DecodeError, MemoryError):  # The other images are timed.
                before = _source_seconds(image, warm)
                after = _output_seconds(row, context, warm) if row else before
                totals += weight * np.array([1, before, after])
                spent += before + after
    rates = [round(totals[0] / each, 2) if each else None for each in totals[1:].tolist()]
    return {"source_decodes_per_second": rates[0], "decodes_per_second": rates[1]}


def _source_seconds(image: Image, warm: set[str]) -> float:
    file = with_content(image.file)
    with open_raster(file) as raster:  # A tiled image is not decoded by this.
        if raster.width * raster.height * raster.count > _MOST_TIMED_SAMPLES:
            raise ImageError("it is too large to be timed")

    def read() -> None:
        with open_raster(file) as raster:
            raster.read(raster.whole)

    is_whole_file = file.layer is None and file.chunk is None and not file.is_array
    return _seconds(file.content if is_whole_file else None, read, "", warm)


def _output_seconds(row: Row, context: Context, warm: set[str]) -> float:
    (data,) = read_bitstreams(context.store, [place_of(row)])
    codec, whole = context.codecs[row["codec_key"]], Window(0, 0, row["width"], row["height"])
    return _seconds(data, lambda: codec.decoder(data, row["channels"])(whole), row["method"], warm)


def _seconds(
    data: bytes | None, decode: Callable[[], object], method: str, warm: set[str]
) -> float:
    """Time Pillow, which a loader would use, or else `decode`. A first use is left out."""
    kind = method
    if data and not data.startswith(MAGIC):
        with suppress(Exception):  # Pillow lacks some formats and kinds of sample.
            kind, decode = _load(data), partial(_load, data)
            warm.add(kind)
    if kind not in warm:
        decode()
        warm.add(kind)
    start = time.perf_counter()
    decode()
    return time.perf_counter() - start


def _load(data: bytes) -> str:
    with PillowImage.open(io.BytesIO(data)) as image:
        image.load()
        return str(image.format)


def model_figures(
    job: ConversionJob,
    metrics: Mapping[str, AddedMetric],
    outputs: Sequence[SampledOutput],
    work: ChoosingWork,
    workers: Workers,
    progress: bool,
    tally: Tally,
) -> dict[str, Any]:
    """Estimate the model's figures for the whole data set. A fault is a failure in `tally`."""
    keys = {name: key_of(metric.version()) for name, metric in metrics.items()}
    by_key, stored = {keys[name]: metric for name, metric in metrics.items()}, work.stored
    converted = {Key.of(row): (image, row) for image, row, _ in outputs if row}
    known = _values(stored, list(converted), keys)
    wanted = [
        Wanted.of(row, image.name, image.file, image.digest, list(by_key))
        for key, (image, row) in converted.items()
        if key not in known
    ]
    coding = stored.store, work.context.codecs, by_key
    for image, fault in measure(job, *coding, [wanted], workers, progress):
        tally.fail(image, fault)
    known = _values(stored, list(converted), keys)
    values = [known.get(Key.of(row), (np.nan,) * 2) for _, row, _ in outputs if row]
    weights = [
        [each.weight for each in outputs if bool(each.row) == kind] for kind in (True, False)
    ]
    return _means(np.array(values, float).reshape(-1, 2), *map(np.array, weights))


def _values(
    stored: StoredRows, results: Sequence[Key], keys: Mapping[str, str]
) -> dict[Key, tuple[float, ...]]:
    """Return the agreement and the similarity of each result that has both."""
    stored.refresh()
    both = keys[AGREEMENT], keys[SIMILARITY]
    return {
        Key.of(row): tuple(row[value_column(key)] for key in both)
        for row in stored.frame([each.digest for each in results]).to_dict("records")
        if all(row.get(measured_column(key)) for key in both)
    }


def _means(values: Float64s, weights: Float64s, weights_of_kept: Float64s) -> dict[str, Any]:
    """The converted images that have values stand for all of them. A kept image is unchanged."""
    is_known = ~np.isnan(values[:, 0])
    if not is_known.any():
        return {"judged": 0, AGREEMENT: None, SIMILARITY: None}
    scaled = weights[is_known] * weights.sum() / weights[is_known].sum()
    values = np.vstack([values[is_known], np.ones((len(weights_of_kept), 2))])
    weights = np.concatenate([scaled, weights_of_kept])
    agreement, similarity = np.average(values, axis=0, weights=weights).clip(max=1).tolist()
    # Unequal weights make a sample worth fewer images (Kish's effective size).
    low, high = share_interval(agreement, weights.sum() ** 2 / (weights**2).sum())
    interval = {"agreement_low": low, "agreement_high": high}
    return {"judged": len(values), AGREEMENT: agreement, **interval, SIMILARITY: similarity}
