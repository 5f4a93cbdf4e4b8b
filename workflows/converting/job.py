"""A conversion's job, and its first half: runs that leave each image's bitstreams in a store."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated, NamedTuple, Self

import pandas as pd
import pydantic

from ...codec.specs import DEFAULT_METHOD, KINDS, LOSSLESS, METHODS, Target, name_in
from ...pipeline.conversion.choosing import Chooser, Part
from ...pipeline.conversion.originals import Original
from ...pipeline.conversion.rules import Exactness, Rules
from ...pipeline.images.viewing import Reading
from ...pipeline.metrics import METRICS
from ...pipeline.sources.listed import Corpus
from ...pipeline.sources.survey import Survey
from ...pipeline.store.results_group import publish
from ...pipeline.store.root import Store
from ...pipeline.store.rows import state_of, stored_rows
from ..cluster.units import Missing, Unit
from ..cluster.workers import Workers
from ..jobs.arguments import Origin
from ..jobs.job import Job
from ..running.command import encode_missing
from ..running.measuring import measure_missing
from ..running.planning import Plan, plan_job

_Globs = Annotated[
    tuple[str, ...],
    pydantic.BeforeValidator(lambda value: [value] if isinstance(value, str) else value),
]


class ConversionFile(Job):
    """A conversion's job file, which may leave the target to the flags."""

    store: str = ""
    native: bool = True
    keep: _Globs = ()
    exact: _Globs = ()
    lossy: _Globs = ()
    keep_exif: bool = False
    prune: bool = False


class ConversionJob(ConversionFile):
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
    def rules(self) -> Rules:
        return Rules(self.keep, self.exact, self.lossy, self.target != LOSSLESS)

    @property
    def settings(self) -> str:
        """All that a user chooses of the output's bytes."""
        keys = {"column", "bits", "tile", "keep", "exact", "lossy", "keep_exif"}
        choices = self.model_dump(include=keys, exclude_defaults=True)
        words = [*map(str, self.codecs.values()), str(self.target)]
        return ", ".join([*words, *(f"{key}={value}" for key, value in choices.items())])

    def idle_options(self) -> Iterator[str]:
        yield from super().idle_options()
        if self.target == LOSSLESS and (self.exact or self.lossy):
            yield "`exact` and `lossy` have no effect: the target is lossless"

    def exact_label(self, label: str) -> str:
        """Return the label that codes exact images. `auto` stands in for methods that cannot."""
        method = METHODS.get(name_in(self.specs[label]))
        return f"{label} (exact)" if method and not method.bounds_errors else label

    def made_exact(self) -> Self:
        """Return the job for the images that must be spared the lossy target."""
        codecs = {
            (exact := self.exact_label(label)): spec if exact == label else DEFAULT_METHOD
            for label, spec in self.codecs.items()
        }
        changes = {"codecs": codecs, "lossless": True, "metrics": {}, "anchor": None}
        return self.model_copy(update=dict.fromkeys(KINDS, ()) | changes)


class CodedOriginals(NamedTuple):
    parts: list[list[Part]]  # of each original
    chooser: Chooser
    store: Store
    seconds: "pd.Series[float]"  # by digest: the time that its stored results took


@dataclass(frozen=True)
class Coder:
    """Codes originals to a job's target, and then codes exactly those that turn out to need it."""

    job: ConversionJob
    origin: Origin
    survey: Survey
    own_store: str  # This serves if the job names none.
    workers: Workers
    progress: bool
    note_time: Callable[[Unit, float], None] = lambda unit, seconds: None

    def code(self, originals: Sequence[Original]) -> CodedOriginals:
        job, source = self.job, self.survey.source
        reasons = [[original.exactness] * len(original.images) for original in originals]
        parts = [[Part("", 0)] * len(original.images) for original in originals]
        plan, stored = self._run(job, source, originals, reasons, parts, is_exact=False)
        chooser, keys = Chooser(plan.run, job.target, stored, {}), set(plan.codecs)
        for number, original in enumerate(originals):
            if not original.exactness:
                contents = [chooser.content_of(part.digest) for part in parts[number]]
                reasons[number] = job.rules.after_reading(original.name, contents)
        if any(map(any, reasons)):
            source += " (exact images)"  # A store keeps one listing for each source.
            exact, stored = self._run(job.made_exact(), source, originals, reasons, parts, True)
            labels = {name: exact.run.labels[job.exact_label(name)] for name in job.codecs}
            chooser, keys = Chooser(plan.run, job.target, stored, labels), keys | set(exact.codecs)
        own = stored[stored["codec_key"].isin(keys)]
        seconds = (own["encode_seconds"] + own["decode_seconds"]).groupby(own["digest"]).sum()
        return CodedOriginals(parts, chooser, plan.store, seconds)

    def _run(
        self,
        job: ConversionJob,
        source: str,
        originals: Sequence[Original],
        reasons: Sequence[Sequence[Exactness | None]],
        parts: list[list[Part]],
        is_exact: bool,
    ) -> tuple[Plan, pd.DataFrame]:
        """Code the exact images, or the others, and fill in their `parts`."""
        places = [
            (number, index)
            for number, own in enumerate(reasons)
            for index, reason in enumerate(own)
            if bool(reason) == is_exact
        ]
        images = [originals[number].images[index] for number, index in places]
        plan, stored = self._code_corpus(job, Corpus(source, images, len(self.survey.others)))
        found = zip(places, plan.listing["digest"], plan.listing["size"], strict=True)
        for (number, index), digest, size in found:
            parts[number][index] = Part(digest, size, reasons[number][index])
        return plan, stored

    def _code_corpus(self, job: ConversionJob, corpus: Corpus) -> tuple[Plan, pd.DataFrame]:
        """Nobody will read the conversion's own store, so it gets only what targets need."""
        placed = job.model_copy(update={"store": job.store or self.own_store})
        plan = plan_job(placed, self.origin, corpus, self.workers)
        missing = Missing(plan, stored_rows(plan.store))
        metrics = list(METRICS) if job.store else ["psnr"]
        encode_missing(job, plan, missing, self.workers, self.progress, metrics, self.note_time)
        state, stored = state_of(plan.store), stored_rows(plan.store)
        is_stale = measure_missing(job, plan, stored, self.workers, self.progress).measured
        if job.store:
            return plan, publish(plan.store, (state, stored))
        return plan, stored_rows(plan.store) if is_stale else stored
