"""A conversion's job."""

from collections.abc import Iterator
from typing import Annotated, Self

import pydantic

from ...codec.specs import DEFAULT_METHOD, KINDS, LOSSLESS, METHODS, Target, name_in
from ...pipeline.conversion.rules import Rules
from ...pipeline.images.viewing import Reading
from ..jobs.job import Job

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
            given = f", not {' and '.join(map(str, self.targets))}" if self.targets else ""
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

    def made_exact(self) -> Self:
        """Return the job for the images that must be spared the lossy target.

        `auto` stands in for the methods that cannot code exactly.
        """
        methods = {label: METHODS.get(name_in(spec)) for label, spec in self.specs.items()}
        unable = [label for label, method in methods.items() if method and not method.bounds_errors]
        codecs = self.codecs | dict.fromkeys(unable, DEFAULT_METHOD)
        changes = {"codecs": codecs, "lossless": True, "metrics": {}, "anchor": None}
        return self.model_copy(update=dict.fromkeys(KINDS, ()) | changes)
