"""`convert --sample`: what a conversion would save, and how long it would take."""

import math
import tarfile
import tempfile
from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from ..pipeline.archives import archive_kind
from ..pipeline.conversion.choosing import Chooser, Chosen, bytes_of
from ..pipeline.conversion.layout import Tally
from ..pipeline.conversion.originals import Original, Originals
from ..pipeline.corpus.listed import Listed
from ..pipeline.corpus.sampling import draw
from ..pipeline.statistics.totals import estimated_total
from .conversion_job import ConversionJob, code_corpus
from .job_sources import Origin
from .missing import Unit
from .workers import Workers

_RECORD_MARGIN = 0.8 * tarfile.RECORDSIZE  # a tar file is padded to a whole record


def estimate(
    job: ConversionJob, origin: Origin, originals: Originals, workers: Workers, progress: bool
) -> tuple[dict[str, Any], int, Tally]:
    """The estimate; the bytes of the source; and what would become of the sample."""
    corpus, timed = originals.corpus, defaultdict[str, float](float)
    shares = [each.stored_size / len(each.images) for each in originals.all for _ in each.images]
    sizes = np.array(shares, float)
    # Half by size and half evenly, since a file's size may say much or little of its result's.
    drawn = draw(corpus.images, job.sample or 1, sizes + sizes.sum() / max(len(sizes), 1) + 1)
    sample = replace(corpus, images=[corpus.images[place] for place in drawn.places])

    def note_time(unit: Unit, seconds: float) -> None:
        timed[unit.digest] += seconds

    with tempfile.TemporaryDirectory() as folder:
        plan, stored = code_corpus(job, origin, sample, folder, workers, progress, note_time)
    chooser, tally = Chooser(plan.run, job.target, stored), Tally()
    before = np.where(sizes[drawn.places] > 0, sizes[drawn.places], plan.listing["size"])
    after = before.copy()
    for at, (image, digest) in enumerate(zip(sample.images, plan.listing["digest"], strict=True)):
        choice = chooser.choose([digest], before[at])
        tally.count(Original(image.name, [image], image.size, image), choice)
        if isinstance(choice, Chosen):
            after[at] = bytes_of(choice) + _padding(image, bytes_of(choice))
            after[at] -= _padding(image, before[at])
    own = stored[stored["codec_key"].isin(plan.codecs)]
    charged = (own["encode_seconds"] + own["decode_seconds"]).groupby(own["digest"]).sum()
    seconds = [max(timed[each], charged.get(each, 0)) for each in plan.listing["digest"]]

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
