"""`convert --sample`: what a conversion would save, and how long it would take."""

import math
import tarfile
import tempfile
from collections import defaultdict
from typing import Any

import numpy as np

from ...pipeline.conversion.choosing import Chosen, bytes_of
from ...pipeline.conversion.originals import Originals
from ...pipeline.conversion.tally import Tally
from ...pipeline.sources.archives import archive_kind
from ...pipeline.sources.listed import Listed
from ...pipeline.sources.sampling import draw
from ...pipeline.statistics.totals import estimated_total
from ..cluster.units import Unit
from ..cluster.workers import Workers
from ..jobs.arguments import Origin
from .job import Coder, ConversionJob

_RECORD_MARGIN = 0.8 * tarfile.RECORDSIZE  # a tar file is padded to a whole record


def estimate(
    job: ConversionJob, origin: Origin, originals: Originals, workers: Workers, progress: bool
) -> tuple[dict[str, Any], int, Tally]:
    """The estimate; the bytes of the source; and what would become of the sample."""
    images = [(original, image) for original in originals.all for image in original.images]
    sizes = np.array([each.stored_size / len(each.images) for each, _ in images], float)
    # Half by size and half evenly, since a file's size may say much or little of its result's.
    weights = sizes + sizes.sum() / max(len(sizes), 1) + 1
    drawn = draw([image for _, image in images], job.sample or 1, weights)
    sample = [images[at][0]._replace(images=[images[at][1]]) for at in drawn.places]
    timed, tally = defaultdict[str, float](float), Tally()

    def note_time(unit: Unit, seconds: float) -> None:
        timed[unit.digest] += seconds

    with tempfile.TemporaryDirectory() as folder:
        coder = Coder(job, origin, originals.survey, folder, workers, progress, note_time)
        coded = coder.code(sample)
    parts = [part for (part,) in coded.parts]
    before = np.where(sizes[drawn.places] > 0, sizes[drawn.places], [part.size for part in parts])
    after = before.copy()
    for at, (original, part) in enumerate(zip(sample, parts, strict=True)):
        tally.count(original, [part], choice := coded.chooser.choose([part], before[at]))
        if isinstance(choice, Chosen):
            after[at] = bytes_of(choice) + _padding(original.first, bytes_of(choice))
            after[at] -= _padding(original.first, before[at])
    seconds = [max(timed[part.digest], coded.seconds.get(part.digest, 0)) for part in parts]

    rest = originals.stored_bytes - sizes.sum()  # captions, headers, and what is kept unseen
    most = rest + (sizes.sum() if sizes.all() else estimated_total(before, drawn, sizes).value)
    total = estimated_total(after, drawn, sizes)
    margin = math.hypot(total.margin, _RECORD_MARGIN * math.sqrt(_tar_count(originals)))
    ends = np.clip(rest + total.value + np.array([0, -margin, margin]), 0, most)
    figures = dict(zip(("bytes", "low", "high"), map(round, ends), strict=True))
    core_seconds = max(estimated_total(np.array(seconds), drawn, sizes).value, sum(seconds))
    counts = {"images": len(sizes), "sampled": len(after)}
    return figures | {"core_seconds": round(core_seconds, 3)} | counts, round(most), tally


def _padding(image: Listed, size: float) -> float:
    is_in_tar = image.file.member is not None and image.file.member[0].kind == "tar"
    return -size % tarfile.BLOCKSIZE * is_in_tar


def _tar_count(originals: Originals) -> int:
    return sum(archive_kind(entry.name) == "tar" for entry in originals.survey.archives)
