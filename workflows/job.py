"""A job: what to encode, how, and where to keep it."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import pydantic
from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag, ValidationInfo

from ..codec.tiled import (
    DEFAULT_METHOD,
    DEFAULT_TILE,
    KINDS,
    LOSSLESS,
    METHODS,
    Target,
    check_bounds_errors,
    check_tile_side,
    idle_keys,
    name_in,
    parse_spec,
)
from ..pipeline.adapters import codec_for
from ..pipeline.adapters.external import ExternalCodec, Programs
from ..pipeline.adapters.interface import Codec
from ..pipeline.corpus.listing import DEFAULT_SOURCE
from ..pipeline.images.viewing import Reading
from ..pipeline.locations import is_url
from ..pipeline.metrics import METRICS
from ..pipeline.yaml_files import Section

DEFAULT_STORE = "results.zarr"
_USUAL_ANCHOR = "jpeg2000"
_LEAST_PATIENCE = 30.0  # seconds, in which a worker can be restarted


def _as_list(value: Any) -> Any:
    """One number, or several with commas between, will do for a list."""
    if isinstance(value, str):
        return [part.strip() for part in value.split(",")]
    return value if hasattr(value, "__iter__") else [value]


def _lowered(value: Any) -> Any:
    return value.lower() if isinstance(value, str) else value


def _not_yes_or_no(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("expected a number, not yes or no")
    return value


def _valid_spec(text: str) -> str:
    codec_for(text, DEFAULT_TILE)
    return text


_Number = Annotated[float, BeforeValidator(_not_yes_or_no), Field(allow_inf_nan=False)]
_Numbers = Annotated[tuple[_Number, ...], BeforeValidator(_as_list)]
_Codec = Annotated[
    Annotated[str, AfterValidator(_valid_spec), Tag("spec")] | Annotated[Programs, Tag("programs")],
    Discriminator(lambda value: "programs" if isinstance(value, dict | Programs) else "spec"),
]


def labelled(codecs: Any) -> Any:
    """A spec in a list is its own label."""
    codecs = [codecs] if isinstance(codecs, str) else codecs
    if not isinstance(codecs, list | tuple):
        return codecs
    if not all(isinstance(spec, str) for spec in codecs):
        raise ValueError(
            "a list holds specs such as `region:effort=best`, with no space after the colon"
        )
    return {spec: spec for spec in codecs}


def _valid_metric(name: str) -> str:
    if name.lower() not in METRICS:
        raise ValueError(f"{name!r} is not one of {', '.join(METRICS)}")
    return name.lower()


class Gates(Section):
    bd_rate: Annotated[_Number, Field(ge=0)] = 1.0  # the most percent that a label may lose
    failed: Annotated[int, Field(ge=0)] = 0
    missing: Annotated[_Number, Field(ge=0, le=100)] = 20.0  # percent of the accepted images
    metric: Annotated[str, AfterValidator(_valid_metric)] = "psnr"


class Job(Section):
    source: str = DEFAULT_SOURCE
    column: str = ""
    sample: Annotated[int, BeforeValidator(_not_yes_or_no), Field(ge=1)] | None = None
    store: str = DEFAULT_STORE
    codecs: Annotated[dict[str, _Codec], BeforeValidator(labelled)] = Field(
        {DEFAULT_METHOD: DEFAULT_METHOD}, min_length=1
    )
    bpp: _Numbers = ()
    ratio: _Numbers = ()
    psnr: _Numbers = ()
    quality: _Numbers = ()
    max_error: _Numbers = ()
    lossless: bool = False
    anchor: str | None = None
    masks: str | None = None
    grey: bool = False
    value_range: Annotated[tuple[_Number, _Number], BeforeValidator(_as_list)] | None = None
    native: bool = False
    bits: Annotated[int, BeforeValidator(_not_yes_or_no), Field(ge=1, le=16)] | None = None
    tile: int = DEFAULT_TILE
    workers: Annotated[int, Field(ge=1)] | None = None
    scheduler: str | None = None
    wait: Annotated[_Number, Field(gt=0)] | None = None
    fan_out: Annotated[Literal["auto", "images", "trials"], BeforeValidator(_lowered)] = "auto"
    time_limit: Annotated[_Number, Field(gt=0)] = 1800.0
    report: str | None = None
    gates: Gates = Gates()

    @pydantic.field_validator(*KINDS)
    @classmethod
    def _valid_targets(cls, values: tuple[float, ...], facts: ValidationInfo) -> tuple[float, ...]:
        for value in values:
            Target(facts.field_name, value)  # type: ignore[arg-type]
        return values

    @pydantic.field_validator("tile")
    @classmethod
    def _valid_tile(cls, tile: int) -> int:
        check_tile_side(tile)
        return tile

    @pydantic.field_validator("value_range")
    @classmethod
    def _rising_range(cls, ends: tuple[float, float] | None) -> tuple[float, float] | None:
        return Reading(value_range=ends).value_range

    @pydantic.field_validator("anchor")
    @classmethod
    def _known_anchor(cls, anchor: str | None, facts: ValidationInfo) -> str | None:
        labels = facts.data.get("codecs")
        if anchor is not None and labels and anchor not in labels:
            raise ValueError(f"{anchor!r} is not one of the codecs: {', '.join(labels)}")
        return anchor

    @pydantic.model_validator(mode="after")
    def _one_cluster(self) -> Self:
        if self.workers and self.scheduler:
            raise ValueError("give workers or a scheduler, not both")
        return self

    @pydantic.model_validator(mode="after")
    def _masks_have_a_use(self) -> Self:
        takers = [name for name, method in METHODS.items() if method.takes_masks]
        if self.masks and not any(name_in(spec) in takers for spec in self.specs.values()):
            raise ValueError(f"none of the codecs takes masks; add {' or '.join(takers)}")
        return self

    @pydantic.model_validator(mode="after")
    def _bounds_can_be_kept(self) -> Self:
        if self.reading.native and (self.lossless or self.max_error):
            for spec in (spec for spec in self.specs.values() if name_in(spec) in METHODS):
                check_bounds_errors(parse_spec(spec), bool(self.masks))
        return self

    @property
    def targets(self) -> list[Target]:
        targets = (Target(kind, value) for kind in KINDS for value in getattr(self, kind))
        return list(dict.fromkeys([*[LOSSLESS] * self.lossless, *targets]))

    @property
    def reading(self) -> Reading:
        is_native = bool(self.native or self.bits or self.lossless or self.max_error)
        return Reading(self.grey, self.value_range, is_native, self.bits)

    @property
    def patience(self) -> float:
        """How long the cluster may leave the work undone."""
        return self.wait or max(self.time_limit, _LEAST_PATIENCE)

    def idle_options(self) -> Iterator[str]:
        """A warning for each that was given and can have no effect."""
        ours = [spec for spec in self.specs.values() if name_in(spec) in METHODS]
        yield from (warning for spec in ours for warning in idle_keys(spec))
        if not ours and self.tile != DEFAULT_TILE:
            yield "`tile` has no effect: only fernpack's own methods use tiles"
        if self.fan_out == "trials" and not any(parse_spec(spec).improves for spec in ours):
            yield "`fan_out` has no effect: none of the codecs has trials to spread"
        if self.targets and not any(self.specs.values()):
            yield "the targets have no effect: external programs run at their `settings`"

    @property
    def chosen_anchor(self) -> str:
        return self.anchor or usual_anchor(self.specs)

    @property
    def specs(self) -> dict[str, str]:
        return {label: spec if isinstance(spec, str) else "" for label, spec in self.codecs.items()}

    @property
    def report_folder(self) -> str:
        """By default beside the store; for a remote store, in the working folder."""
        beside = Path.cwd() / self.store.rpartition("/")[2] if is_url(self.store) else self.store
        return self.report or f"{str(beside).removesuffix('.zarr')}-report"

    def codecs_by_label(self, folder: Path) -> dict[str, Codec]:
        """External programs run in `folder`."""
        return {
            label: codec_for(spec, self.tile, bool(self.masks))
            if isinstance(spec, str)
            else ExternalCodec(spec, str(folder), self.time_limit)
            for label, spec in self.codecs.items()
        }


def is_scheduler_file(scheduler: str) -> bool:
    """As against an address."""
    if "://" in scheduler:
        return False
    return (
        scheduler.endswith(".json")
        or Path(scheduler).name != scheduler
        or Path(scheduler).is_file()
    )


def usual_anchor(specs: Mapping[str, str]) -> str:
    """The label of JPEG 2000 if it is there, and else the first."""
    named = (label for label, spec in specs.items() if name_in(spec) == _USUAL_ANCHOR)
    return next(named, next(iter(specs), ""))
