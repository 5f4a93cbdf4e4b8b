"""A conversion's job."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Self

import pydantic

from ...codec.specs import DEFAULT_METHOD, KINDS, LOSSLESS, METHODS, Target, name_in
from ...pipeline.adapters import holds_a_profile
from ...pipeline.conversion.rules import Rules
from ...pipeline.images.viewing import Purpose, Reading
from ...pipeline.sources.archives.interface import Columns
from ...pipeline.sources.interface import Splitting
from ..jobs.job import Job

_Texts = Annotated[
    tuple[str, ...],
    pydantic.BeforeValidator(
        lambda value: [value] * bool(value) if isinstance(value, str) else value
    ),
]


class ConversionFile(Job):
    """A conversion's job file, which may leave the target to the flags."""

    store: str = ""
    native: bool = True
    column: _Texts = ()  # type: ignore[assignment]  # A conversion may take several.
    keep: _Texts = ()
    exact: _Texts = ()
    lossy: _Texts = ()
    keep_exif: bool = False
    strip: bool = False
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
        reading = replace(super().reading, native=True)
        if not self.strip:
            return replace(reading, purpose=Purpose.REVERSIBLE)
        holds_profiles = all(spec and holds_a_profile(spec) for spec in self.specs.values())
        purpose = Purpose.STRIPPED if holds_profiles else Purpose.STRIPPED_TO_SRGB
        return replace(reading, keep_exif=self.keep_exif, purpose=purpose)

    @property
    def columns(self) -> Columns:
        return self.column or None

    @property
    def splitting(self) -> Splitting:
        """A pyramid's levels go into the remainder, so they are dropped with the metadata."""
        return Splitting(pages=True, chunks=True, levels=not self.strip)

    @property
    def rules(self) -> Rules:
        return Rules(self.keep, self.exact, self.lossy, self.target != LOSSLESS)

    @property
    def settings(self) -> str:
        """All that a user chooses of the output's bytes."""
        keys = {"column", "bits", "nodata", "tile", "keep", "exact", "lossy", "keep_exif", "strip"}
        choices = self.model_dump(include=keys, exclude_defaults=True)
        choices |= {"column": self.column[0]} if len(self.column) == 1 else {}  # as 1.1 has it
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
