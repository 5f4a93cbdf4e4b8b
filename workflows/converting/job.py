"""A conversion's job."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Self

import pydantic

from ...codec.specs import DEFAULT_METHOD, KINDS, LOSSLESS, METHODS, Target, name_in
from ...pipeline.adapters import holds_a_profile, recompresses_jpeg
from ...pipeline.adapters.external import Programs
from ...pipeline.conversion.rules import ConversionRules
from ...pipeline.images.resizing import Resizing
from ...pipeline.images.viewing import Purpose, Reading
from ...pipeline.sources.archives.interface import Columns
from ...pipeline.sources.interface import Splitting
from ..jobs.job import Job

_CODEC_OF_MASKS = "png"


def _as_texts(value: object) -> object:
    """Make a list of one text, or an empty list of an empty text."""
    if not isinstance(value, str):
        return value
    return [value] if value else []


_Texts = Annotated[tuple[str, ...], pydantic.BeforeValidator(_as_texts)]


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
    keep_names: bool = False
    all: bool = False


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
        # An exact JPEG is kept unless a codec can recompress it, but `all` asks for that codec.
        decodes_jpeg = self.all and not any(map(recompresses_jpeg, self.specs.values()))
        reading = replace(super().reading, native=True, decodes_jpeg=decodes_jpeg)
        if not self.strip:
            return replace(reading, purpose=Purpose.REVERSIBLE)
        holds_profiles = all(spec and holds_a_profile(spec) for spec in self.specs.values())
        purpose = Purpose.STRIPPED if holds_profiles else Purpose.STRIPPED_TO_SRGB
        return replace(reading, keep_exif=self.keep_exif, purpose=purpose)

    @property
    def resizing(self) -> Resizing | None:
        """How images are resized.

        The rules decide what is a label image, so the filter does not go by the content.
        """
        resizing = super().resizing
        return resizing and resizing._replace(is_nearest=False)

    @property
    def _changes_samples(self) -> bool:
        return self.target != LOSSLESS or bool(self.resizing)

    @property
    def columns(self) -> Columns:
        return self.column or None

    @property
    def splitting(self) -> Splitting:
        """How files are split.

        A pyramid's levels go into the remainder, so they are dropped with the metadata.
        """
        return Splitting(pages=True, chunks=True, levels=not self.strip)

    @property
    def rules(self) -> ConversionRules:
        return ConversionRules(
            self.keep, self.exact, self.lossy, self._changes_samples, self.keep_names
        )

    @property
    def settings(self) -> str:
        """All that a user chooses of the output's bytes."""
        keys = {"column", "bits", "nodata", "tile", "keep", "exact", "lossy", "keep_exif", "strip"}
        keys |= {"max_side", "min_side", "keep_names", "all"}
        choices = self.model_dump(include=keys, exclude_defaults=True)
        choices |= (
            {"column": self.column[0]} if len(self.column) == 1 else {}
        )  # Release 1.1 wrote a name.
        words = [*map(str, self.codecs.values()), str(self.target)]
        return ", ".join([*words, *(f"{key}={value}" for key, value in choices.items())])

    def idle_options(self) -> Iterator[str]:
        yield from super().idle_options()
        if self.model is not None and self.sample is None and not self.store:
            yield "`model` has no effect without `sample`"
        if not self._changes_samples and (self.exact or self.lossy):
            yield "`exact` and `lossy` have no effect: the target is lossless"

    def made_exact(self) -> Self:
        """Return the job for the images that must be spared the lossy target."""
        codecs = {label: self._exact_codec(label) for label in self.codecs}
        changes = {"codecs": codecs, "lossless": True, "metrics": {}, "model": None, "anchor": None}
        return self.model_copy(update=dict.fromkeys(KINDS, ()) | changes)

    def _exact_codec(self, label: str) -> str | Programs:
        """Return the codec for a lossy codec's exact images.

        `auto` stands in for those of our methods that cannot code exactly.

        A mask must shrink with its picture, so it cannot be kept as it is when another codec fails
        to hold it. PNG holds any usual mask, with its palette, and every loader reads it.
        """
        if method := METHODS.get(name_in(self.specs[label])):
            return self.codecs[label] if method.bounds_errors else DEFAULT_METHOD
        return _CODEC_OF_MASKS if self.resizing else self.codecs[label]
