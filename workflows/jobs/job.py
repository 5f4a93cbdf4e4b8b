"""A job: what to encode, how, and where to keep it."""

import re
from collections.abc import Iterator, Mapping
from itertools import compress, product
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import pydantic
from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag, ValidationInfo

from ...codec.images import DEFAULT_TILE, check_tile_side
from ...codec.specs import (
    DEFAULT_METHOD,
    KINDS,
    LOSSLESS,
    METHODS,
    Target,
    check_bounds_errors,
    idle_keys,
    name_in,
    parse_spec,
)
from ...pipeline.adapters import codec_for
from ...pipeline.adapters.external import ExternalCodec, Programs
from ...pipeline.adapters.interface import Codec
from ...pipeline.config.yaml_files import Section
from ...pipeline.errors import UsageError
from ...pipeline.extensions.functions import user_function
from ...pipeline.files.locations import is_url
from ...pipeline.images.resizing import Resizing
from ...pipeline.images.viewing import Reading, nodata_option
from ...pipeline.metrics import METRICS
from ...pipeline.metrics.added import SSIMULACRA2, AddedMetric, Program, ProgramMetric, metric_named
from ...pipeline.metrics.models import AGREEMENT, SIMILARITY, ModelMetric
from ...pipeline.sources.archives.interface import Columns
from ...pipeline.sources.datasets import DEFAULT_SOURCE
from ...pipeline.store.table import COLUMNS

DEFAULT_STORE = "results.zarr"
_USUAL_ANCHOR = "jpeg2000"
_OTHER_NAMES = "file", "images", "lossless", "speed", "published", "result"  # in tables and reports
_LEAST_PATIENCE = 30.0  # A worker can be restarted in this many seconds.


def _as_list(value: Any) -> Any:
    """Make a list of one number, or of several with commas between."""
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
_Count = Annotated[int, BeforeValidator(_not_yes_or_no), Field(ge=1)]
_Numbers = Annotated[tuple[_Number, ...], BeforeValidator(_as_list)]
_Codec = Annotated[
    Annotated[str, AfterValidator(_valid_spec), Tag("spec")] | Annotated[Programs, Tag("programs")],
    Discriminator(lambda value: "programs" if isinstance(value, dict | Programs) else "spec"),
]


def labelled(codecs: Any) -> Any:
    """Give each codec its name in the results.

    A spec in a list is its own label. A sweep, `key=a|b`, has a label for each value.
    """
    codecs = [codecs] if isinstance(codecs, str) else codecs
    if isinstance(codecs, list | tuple):
        if not all(isinstance(spec, str) for spec in codecs):
            raise ValueError(
                "a list holds specs such as `region:effort=best`, with no space after the colon"
            )
        return {spec: spec for text in codecs for spec, _ in _swept(text)}
    if not isinstance(codecs, Mapping):
        return codecs
    return {
        f"{label}:{chosen}" if chosen else label: spec
        for label, text in codecs.items()
        for spec, chosen in (_swept(text) if isinstance(text, str) else [(text, "")])
    }


def _swept(text: str) -> list[tuple[str, str]]:
    """Return each spec of a sweep, with the part of it that the sweep chose."""
    name, _, keys = text.partition(":")
    if "|" not in keys:
        return [(text, "")]
    pairs = [pair.partition("=") for pair in keys.split(",")]
    choices = [
        [f"{key.strip()}={v.strip()}" for v in values.split("|")] for key, _, values in pairs
    ]
    return [
        (f"{name}:{','.join(chosen)}", ",".join(compress(chosen, (len(c) > 1 for c in choices))))
        for chosen in product(*choices)
    ]


def _named(metrics: Any) -> Any:
    """Give each metric its column's name.

    A name in a list is its own column. Those that every result has need not be asked for.
    """
    metrics = _as_list(metrics) if isinstance(metrics, str) else metrics
    if isinstance(metrics, list | tuple):
        metrics = {name: name for name in (str(each).lower() for each in metrics)}
    if not isinstance(metrics, Mapping):
        return metrics
    named = {name: name if each is None else each for name, each in metrics.items()}
    return {name: each for name, each in named.items() if not (name in METRICS and each == name)}


def _valid_column(name: str) -> str:
    if name in (*COLUMNS, *_OTHER_NAMES) or not re.fullmatch("[a-z][a-z0-9_-]*", name):
        raise ValueError(f"{name!r} cannot name a metric: use a new word in small letters")
    return name


def _valid_metric(name: str) -> str:
    metric_named(name.lower())
    return name.lower()


_Metric = Annotated[
    Annotated[str, AfterValidator(_valid_metric), Tag("spec")]
    | Annotated[Program, Tag("programs")],
    Discriminator(lambda value: "programs" if isinstance(value, dict | Program) else "spec"),
]


def _valid_model(model: Any) -> Any:
    if not (model is None or isinstance(model, str) or callable(model)):
        raise ValueError("expected FILE.py:FUNCTION, package.module:function or a callable")
    return model


class Gates(Section):
    bd_rate: Annotated[_Number, Field(ge=0)] = 1.0  # the most percent that a label may lose
    failed: Annotated[int, Field(ge=0)] = 0
    missing: Annotated[_Number, Field(ge=0, le=100)] = 20.0  # percent of the accepted images
    seconds: Annotated[_Number, Field(ge=0)] | None = None  # percent that a label may slow by
    metric: Annotated[str, BeforeValidator(_lowered)] = "psnr"
    agreement: Annotated[_Number, Field(ge=0, le=1)] | None = None  # the least mean at any target


class Job(Section):
    source: str = DEFAULT_SOURCE
    column: str = ""
    sample: _Count | None = None
    store: str = DEFAULT_STORE
    codecs: Annotated[dict[str, _Codec], BeforeValidator(labelled)] = Field(
        {DEFAULT_METHOD: DEFAULT_METHOD}, min_length=1
    )
    bpp: _Numbers = ()
    ratio: _Numbers = ()
    psnr: _Numbers = ()
    ssimulacra2: _Numbers = ()
    quality: _Numbers = ()
    max_error: _Numbers = ()
    lossless: bool = False
    metrics: Annotated[
        dict[Annotated[str, AfterValidator(_valid_column)], _Metric], BeforeValidator(_named)
    ] = Field({})
    anchor: str | None = None
    masks: str | None = None
    grey: bool = False
    value_range: Annotated[tuple[_Number, _Number], BeforeValidator(_as_list)] | None = None
    native: bool = False
    bits: Annotated[int, BeforeValidator(_not_yes_or_no), Field(ge=1, le=16)] | None = None
    nodata: Annotated[float, BeforeValidator(_not_yes_or_no)] | None = None
    max_side: _Count | None = None
    min_side: _Count | None = None
    model: Annotated[Any, AfterValidator(_valid_model)] = None  # a text, or a callable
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

    @pydantic.field_validator("gates")
    @classmethod
    def _gate_is_measured(cls, gates: Gates, facts: ValidationInfo) -> Gates:
        known = [*METRICS, SSIMULACRA2, *facts.data.get("metrics", ())]
        if gates.metric == SIMILARITY:  # The model may come from a flag.
            known.append(SIMILARITY)
        if gates.metric not in known:
            raise ValueError(f"the metric {gates.metric!r} is not one of {', '.join(known)}")
        return gates

    @pydantic.model_validator(mode="after")
    def _one_cluster(self) -> Self:
        if self.workers and self.scheduler:
            raise ValueError("give workers or a scheduler, not both")
        return self

    @pydantic.model_validator(mode="after")
    def _one_side(self) -> Self:
        if self.max_side and self.min_side:
            raise ValueError("give max_side or min_side, not both")
        return self

    @pydantic.model_validator(mode="after")
    def _model_has_its_columns(self) -> Self:
        if self.model is not None and (taken := self.metrics.keys() & {AGREEMENT, SIMILARITY}):
            raise ValueError(
                f"the model adds the column {min(taken)}, so no metric may be named so"
            )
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
        return list(dict.fromkeys([LOSSLESS, *targets] if self.lossless else targets))

    @property
    def reading(self) -> Reading:
        implied = self.bits or self.lossless or self.max_error or self.nodata is not None
        is_native, nodata = bool(self.native or implied), nodata_option(self.nodata)
        choices = self.grey, self.value_range, is_native, self.bits
        return Reading(*choices, nodata=nodata, resizing=self.resizing)

    @property
    def resizing(self) -> Resizing | None:
        side = self.max_side or self.min_side
        return Resizing(side, is_longer=bool(self.max_side)) if side else None

    @property
    def columns(self) -> Columns:
        return (self.column,) if self.column else ()

    @property
    def patience(self) -> float:
        """How long the cluster may leave the work undone."""
        return self.wait or max(self.time_limit, _LEAST_PATIENCE)

    def idle_options(self) -> Iterator[str]:
        """Yield a warning for each option that was given and can have no effect."""
        ours = [spec for spec in self.specs.values() if name_in(spec) in METHODS]
        yield from (warning for spec in ours for warning in idle_keys(spec))
        if not ours and self.tile != DEFAULT_TILE:
            yield "`tile` has no effect: only fernpack's own methods use tiles"
        if self.fan_out == "trials" and not any(parse_spec(spec).improves for spec in ours):
            yield "`fan_out` has no effect: none of the codecs has trials to distribute"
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
        """The report's folder.

        The default is beside the store, or in the working folder if the store is remote.
        """
        beside = Path.cwd() / self.store.rpartition("/")[2] if is_url(self.store) else self.store
        return self.report or f"{str(beside).removesuffix('.zarr')}-report"

    def codecs_by_label(self, folder: Path) -> dict[str, Codec]:
        """Make the job's codecs. External programs run in `folder`."""
        return {
            label: codec_for(spec, self.tile, bool(self.masks))
            if isinstance(spec, str)
            else ExternalCodec(spec, str(folder), self.time_limit)
            for label, spec in self.codecs.items()
        }

    def metrics_by_name(self, folder: Path) -> dict[str, AddedMetric]:
        metrics = {
            name: metric_named(each)
            if isinstance(each, str)
            else ProgramMetric(each, folder, self.time_limit)
            for name, each in self._added_metrics.items()
        }
        return metrics | self.model_metrics(folder)

    def model_metrics(self, folder: Path) -> dict[str, AddedMetric]:
        if self.model is None:
            return {}
        model = user_function(self.model, folder)
        return {name: ModelMetric(model, name) for name in (AGREEMENT, SIMILARITY)}

    def check_gates(self) -> None:
        """Refuse a gate that needs a missing model.

        This is apart from validation, since a job file may leave its model to a flag.
        """
        uses_model = self.gates.metric == SIMILARITY and SIMILARITY not in self.metrics
        if self.model is None and (uses_model or self.gates.agreement is not None):
            raise UsageError("gates: `agreement` and the metric `similarity` need a model")

    @property
    def _added_metrics(self) -> dict[str, str | Program]:
        """The metrics that the job adds. A target or a gate in SSIMULACRA 2 asks for that one."""
        is_implied = bool(self.ssimulacra2) or self.gates.metric == SSIMULACRA2
        return {SSIMULACRA2: SSIMULACRA2, **self.metrics} if is_implied else dict(self.metrics)


def is_scheduler_file(scheduler: str) -> bool:
    """Whether the scheduler is given as a file rather than an address."""
    if "://" in scheduler:
        return False
    return (
        scheduler.endswith(".json")
        or Path(scheduler).name != scheduler
        or Path(scheduler).is_file()
    )


def usual_anchor(specs: Mapping[str, str]) -> str:
    """Return the label of JPEG 2000 if there is one, and otherwise the first label."""
    named = (label for label, spec in specs.items() if name_in(spec) == _USUAL_ANCHOR)
    return next(named, next(iter(specs), ""))
