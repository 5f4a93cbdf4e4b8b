"""Codec specs, `NAME[:key=value,...]`: the keys that a codec has, and the parser."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ..errors import SpecError
from ..rate.targets import Target

Value = str | int | float


@dataclass(frozen=True)
class Span:
    """The range of numbers that an `Option` takes. They must be whole if `low` is an int.

    Attributes:
        low: The least value.
        high: The greatest value.

    Example:
        >>> from fernpack.pipeline import Span
        >>> print(Span(0, 9))
        0 to 9
    """

    low: float
    high: float

    def __str__(self) -> str:
        return f"{self.low} to {self.high}"


@dataclass(frozen=True)
class Option:
    """A key of a codec's spec, such as `speed` in "avif:speed=4".

    Attributes:
        key: The key's name.
        values: A `Span` of the numbers that it takes, or a tuple of all its values.
        help: A few words for `fernpack codecs`.
        tuned: The default. None means that the key applies only under `preset=paper`. A mapping
            gives a default for each value of an earlier key, such as `effort`.
        paper: The default under `preset=paper`, in the same way. A `Baseline` needs none.

    Example:
        >>> from fernpack.pipeline import Option, Span
        >>> Option("level", Span(0, 9), "how hard to compress", 6).valid
        '0 to 9'
    """

    key: str
    values: Span | tuple[Value, ...]
    help: str
    tuned: Value | Mapping[str, Value] | None = None
    paper: Value | Mapping[str, Value] | None = None

    def default(self, settings: Mapping[str, Value]) -> Value | None:
        default = self.paper if settings.get("preset") == "paper" else self.tuned
        if isinstance(default, Mapping):
            return next(value for case, value in default.items() if case in settings.values())
        return default

    @property
    def valid(self) -> str:
        if isinstance(self.values, Span):
            return str(self.values)
        return ", ".join(map(str, self.values))

    def parse(self, text: str) -> Value | None:
        if not isinstance(self.values, Span):
            return next((value for value in self.values if str(value) == text.lower()), None)
        try:
            number = int(text) if isinstance(self.values.low, int) else float(text)
        except ValueError:
            return None
        return number if self.values.low <= number <= self.values.high else None


PRESET = Option(
    "preset", ("tuned", "paper"), "our best, or the published algorithm", "tuned", "paper"
)
EFFORT = Option("effort", ("fast", "normal", "best"), "time spent under tuned", "normal", "normal")
DECODER = Option("decoder", ("fast", "normal", "best"), "what decoding may cost", "normal")
TUNE = Option(
    "tune",
    ("target", "psnr", "perceptual"),
    "what errors count; target is perceptual for an ssimulacra2 target, else psnr",
    "target",
)
IMPROVE_BY_EFFORT: dict[str, Value] = {"fast": "none", "normal": "none", "best": "local"}
IMPROVE = Option(
    "improve", ("none", "local"), "quantise again, against the decoded picture", IMPROVE_BY_EFFORT
)
FILTER = Option("filter", ("on", "off"), "fit a post-filter and send it in the file", "on")


@dataclass(frozen=True)
class Spec:
    """A codec's name, and a value for every key that applies."""

    name: str
    settings: Mapping[str, Value]

    def __str__(self) -> str:
        pairs = ",".join(f"{key}={value}" for key, value in self.settings.items())
        return f"{self.name}:{pairs}" if pairs else self.name

    @property
    def is_paper(self) -> bool:
        return self.settings.get("preset") == "paper"

    @property
    def improves(self) -> bool:
        return self.settings.get("improve", "none") != "none"

    def aimed_at(self, target: Target | None) -> "Spec":
        """Return the spec with the `tune` that suits a target, unless one was given."""
        if target and target.kind == "ssimulacra2" and self.settings.get("tune") == "target":
            return Spec(self.name, {**self.settings, "tune": "perceptual"})
        return self

    def word(self, key: str) -> str:
        return str(self.settings[key])

    def integer(self, key: str) -> int:
        return int(self.settings[key])

    def number(self, key: str) -> float:
        return float(self.settings[key])

    def is_on(self, key: str) -> bool:
        return self.settings.get(key) == "on"


def check_sizes(spec: Spec) -> None:
    if "min_size" in spec.settings and spec.integer("min_size") > spec.integer("max_size"):
        raise SpecError(
            f"min_size={spec.word('min_size')} is above max_size={spec.word('max_size')}"
        )


def name_in(text: str) -> str:
    return text.partition(":")[0].strip().lower()


def parse(text: str, codecs: Mapping[str, Sequence[Option]]) -> Spec:
    """Read a spec for one of `codecs`, and fill in its defaults."""
    name = name_in(text)
    if name not in codecs:
        raise SpecError(f"unknown codec {name!r}; the codecs are {', '.join(codecs)}")
    given = given_values(text, {option.key: option for option in codecs[name]})
    settings: dict[str, Value] = {}
    for option in codecs[name]:
        default = option.default(settings)
        if default is not None:
            settings[option.key] = given.get(option.key, default)
        elif option.key in given:
            other = "tuned" if settings["preset"] == "paper" else "paper"
            raise SpecError(f"in {text!r}: {option.key} applies only under preset={other}")
    return Spec(name, settings)


def given_values(text: str, options: Mapping[str, Option]) -> dict[str, Value]:
    given: dict[str, Value] = {}
    for pair in filter(str.strip, text.partition(":")[2].split(",")):
        key, _, typed = (part.strip() for part in pair.partition("="))
        option = options.get(key.lower())
        if option is None:
            valid = f"the keys are {', '.join(options)}" if options else "it has no keys"
            raise SpecError(f"in {text!r}: unknown key {key!r}; {valid}")
        if option.key in given:
            raise SpecError(f"in {text!r}: {key} is given twice")
        value = option.parse(typed)
        if value is None:
            raise SpecError(f"in {text!r}: {key} cannot be {typed!r}; it takes {option.valid}")
        given[option.key] = value
    return given
