"""Metrics that a job asks for by name: SSIMULACRA 2, another package's, a program's or a model's.

They are measured from stored bitstreams, so adding one encodes nothing again.
"""

import hashlib
import math
import re
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple, Protocol, Self

import pydantic

from ...codec import SpecError
from ...codec.core.arrays import Array
from ...codec.core.code_digest import digest_of_modules
from ...codec.images import Depth, Layout, PixelReader
from ...codec.metrics.ssimulacra2 import score_of
from ..config.yaml_files import Section
from ..extensions import plugins
from ..extensions.programs import PictureFormat, picture_suffix, run_program, version_of
from ..images.writing import image_bytes
from . import METRICS, Scale, colours_of
from .models import ModelInput

SSIMULACRA2 = "ssimulacra2"
_NUMBER = r"(?<![\w.])[-+]?(?:\d+\.?\d*(?:[eE][-+]?\d+)?|\.\d+|inf)(?![\w.])"


@dataclass(frozen=True)
class Metric:
    """A measure of quality from another package, which `run` can add to its results.

    Name one in the entry point group `fernpack.metrics`, and install its package on every worker.

    Attributes:
        measure: A function of the original and the decoded pixels, which are 8-bit grey or RGB
            without alpha. It returns a number.
        version: A function that returns a text, which must change whenever the values could.
        better: Whether "higher" or "lower" values are better. If "lower", 0 means no difference.

    Example:
        >>> from fernpack.pipeline import Metric
        >>> MEAN_ERROR = Metric(lambda a, b: abs(a.astype(int) - b).mean(), better="lower")
    """

    measure: Callable[[Array, Array], float]
    version: Callable[[], str] = str
    better: Literal["higher", "lower"] = "higher"


class Program(Section):
    """A metric as a job file gives it."""

    command: tuple[str, ...]
    pattern: str = _NUMBER  # its last match in the output is the value, or that match's group
    better: Literal["higher", "lower"] = "higher"
    format: PictureFormat = "png"
    version: str = ""  # A user changes this when something changes that the command does not name.

    @pydantic.model_validator(mode="after")
    def _can_be_run(self) -> Self:
        if not all(each in " ".join(self.command[1:]) for each in ("{original}", "{decoded}")):
            raise ValueError('`command` needs a program, then "{original}" and "{decoded}"')
        try:
            if re.compile(self.pattern).groups > 1:
                raise ValueError("`pattern` may have one group, round the number")
        except re.error as error:
            raise ValueError(f"`pattern` is no regular expression: {error}") from None
        return self


class Pair(NamedTuple):
    """An original and its decoded picture, as a metric gets them."""

    layout: Layout
    original: PixelReader  # This is resized if the decoded one is.
    decoded: PixelReader
    model_inputs: tuple[ModelInput, ...] = ()  # the original at its own size, and the decoded one


class AddedMetric(Protocol):
    @property
    def scale(self) -> Scale: ...

    def version(self) -> str:
        """Return all that its values depend on, as found in this process."""

    def value(self, pair: Pair) -> float:
        """Measure a pair. The value is NaN for a picture that the metric does not apply to."""


class _Ssimulacra2:
    scale: Scale = "score"

    def version(self) -> str:
        return f"code {digest_of_modules(score_of.__module__)}"

    def value(self, pair: Pair) -> float:
        return score_of(pair.layout, pair.original, pair.decoded)


@dataclass(frozen=True)
class _Plugin:
    name: str  # It travels by name, since its functions could travel as bytecode.

    @property
    def _metric(self) -> Metric:
        return plugins.loaded(plugins.entry_points("metric")[self.name], Metric)

    @property
    def scale(self) -> Scale:
        return "score" if self._metric.better == "higher" else "distance"

    def version(self) -> str:
        return f"{self.name}, {self._metric.version()}"

    def value(self, pair: Pair) -> float:
        pictures = _plain_pictures(pair)
        return float(self._metric.measure(*pictures)) if pictures else math.nan


@dataclass(frozen=True)
class ProgramMetric:
    program: Program
    folder: Path  # the folder in which it runs
    time_limit: float

    @property
    def scale(self) -> Scale:
        return "score" if self.program.better == "higher" else "distance"

    def version(self) -> str:
        settings = self.program.model_dump_json(exclude_defaults=True)
        return f"{settings}, {version_of([self.program.command], self.folder)}"

    def value(self, pair: Pair) -> float:
        if not (pictures := _plain_pictures(pair)):
            return math.nan
        suffix = picture_suffix(self.program.format, pair.layout.colours)
        with tempfile.TemporaryDirectory(prefix="fernpack-") as scratch:
            files = {name: str(Path(scratch, name + suffix)) for name in ("original", "decoded")}
            for file, pixels in zip(files.values(), pictures, strict=True):
                Path(file).write_bytes(image_bytes(pixels, suffix))
            ran = run_program(
                self.program.command, files, self.folder, self.time_limit, Path(scratch)
            )
        if ran.fault:
            raise ran.error(ran.fault)
        try:
            return float(re.findall(self.program.pattern, ran.output, re.MULTILINE)[-1])
        except (IndexError, ValueError):
            raise ran.error("printed no number that the `pattern` matches") from None


def _plain_pictures(pair: Pair) -> list[Array]:
    """Return both pictures, or none unless the colours are 8-bit grey or RGB."""
    layout, readers = pair.layout, (pair.original, pair.decoded)
    if layout.depth != Depth() or layout.colours not in (1, 3):
        return []
    shape = layout.height, layout.width, *([3] if layout.colours == 3 else [])
    return [colours_of(read(layout.whole), layout).reshape(shape) for read in readers]


def metric_named(name: str) -> AddedMetric:
    if name == SSIMULACRA2:
        return _Ssimulacra2()
    if name not in (entries := plugins.entry_points("metric")):
        known = ", ".join([*METRICS, SSIMULACRA2, *entries])
        raise SpecError(f"unknown metric {name!r}; the metrics are {known}")
    plugins.loaded(entries[name], Metric)
    return _Plugin(name)


def key_of(version: str) -> str:
    """Return the key that a metric's values are stored under."""
    return hashlib.sha256(version.encode()).hexdigest()[:16]
