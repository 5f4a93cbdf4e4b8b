"""Warnings about a converted data set as a whole, which no single original gives rise to."""

from collections.abc import Iterator

from ...pipeline.conversion.tally import Tally, Topic
from ...pipeline.errors import counted
from .job import ConversionJob


def advice_on(job: ConversionJob, tally: Tally) -> Iterator[str]:
    if resized := tally.totals(Topic.RESIZED).total():
        yield (
            f"{counted(resized, 'image')} resized, but annotations such as boxes and key points "
            "are not rewritten; `fernpack manifest` gives both sizes, to scale them by"
        )
    kept = tally.totals(Topic.KEPT)
    # An image that is kept for its bytes had no need of resizing.
    if job.resizing and (unresized := kept.total() - kept["smaller"]):
        yield (
            f"{counted(unresized, 'image')} kept at the original size, so a picture and its mask "
            "may no longer match; `fernpack manifest` says which were kept, and why"
        )
    if job.strip and kept:
        yield f"--strip leaves the metadata of what is kept: {counted(kept.total(), 'image')}"
    if tally.totals(Topic.SUFFIX)[".fern"]:
        yield (
            "loaders that go by suffix, such as Hugging Face's `imagefolder` and torchvision's "
            "`ImageFolder`, skip .fern files in silence; for those, convert with --keep-names"
        )
