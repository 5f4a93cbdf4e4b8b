"""A conversion's job, and its first half: a run that leaves each image's bitstreams in a store."""

from collections.abc import Callable
from typing import Annotated, Self

import pandas as pd
import pydantic

from ..codec.tiled import Target
from ..pipeline.conversion.originals import Exclusions
from ..pipeline.corpus.listed import Corpus
from ..pipeline.images.viewing import Reading
from ..pipeline.metrics import METRICS
from ..pipeline.store.results_group import publish
from ..pipeline.store.rows import state_of, stored_rows
from .job import Job
from .job_sources import Origin
from .measuring import measure_missing
from .missing import Missing, Unit
from .planning import Plan, plan_job
from .running import encode_missing
from .workers import Workers


def _listed(value: object) -> object:
    return [value] if isinstance(value, str) else value


class ConversionJob(Job):
    store: str = ""
    native: bool = True
    keep: Annotated[tuple[str, ...], pydantic.BeforeValidator(_listed)] = ()
    keep_exif: bool = False

    @pydantic.model_validator(mode="after")
    def _one_target(self) -> Self:
        if len(self.targets) != 1:
            kinds = "lossless, max_error, psnr, ssimulacra2, quality, bpp or ratio"
            given = f", not {' and '.join(map(str, self.targets))}" * bool(self.targets)
            raise ValueError(f"a conversion needs one target{given}: {kinds}")
        if self.masks:
            raise ValueError("a conversion takes no masks")
        return self

    @property
    def target(self) -> Target:
        return self.targets[0]

    @property
    def reading(self) -> Reading:
        return Reading(self.grey, self.value_range, True, self.bits, self.keep_exif)

    @property
    def exclusions(self) -> Exclusions:
        return Exclusions(self.keep, str(self.target) != "lossless")

    @property
    def settings(self) -> str:
        """All that a user chooses of the output's bytes."""
        choices = self.model_dump(
            include={"column", "bits", "tile", "keep", "keep_exif"}, exclude_defaults=True
        )
        words = [*map(str, self.codecs.values()), str(self.target)]
        return ", ".join([*words, *(f"{key}={value}" for key, value in choices.items())])


def code_corpus(
    job: ConversionJob,
    origin: Origin,
    corpus: Corpus,
    own_store: str,
    workers: Workers,
    progress: bool,
    note_time: Callable[[Unit, float], None] = lambda unit, seconds: None,
) -> tuple[Plan, pd.DataFrame]:
    """With the store's rows. `own_store` serves if the job names none. Nobody will read that, so
    it gets only the metrics that targets need."""
    plan = plan_job(
        job.model_copy(update={"store": job.store or own_store}), origin, corpus, workers
    )
    missing = Missing(plan, stored_rows(plan.store))
    metrics = list(METRICS) if job.store else ["psnr"]
    encode_missing(job, plan, missing, workers, progress, metrics, note_time)
    state, stored = state_of(plan.store), stored_rows(plan.store)
    is_stale = measure_missing(plan, stored, workers, progress).measured
    if job.store:
        return plan, publish(plan.store, (state, stored))
    return plan, stored_rows(plan.store) if is_stale else stored
