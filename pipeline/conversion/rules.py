"""Which originals a conversion leaves alone, and which it codes exactly under a lossy target."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from enum import StrEnum
from fnmatch import fnmatchcase

from ..images.content import Content

_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")  # This splits camelCase too.
_LABEL_WORD = re.compile(
    r"(mask|label|lbl|annot(ation)?|seg(mentation)?|(seg|class|label|tri)map|gt|groundtruth)s?"
)
# Only metadata can show these, and never the samples.
_ONLY_DECLARED = {Content.COORDINATES, Content.FILTERED}
_PICTURE_WORD = re.compile(r"(image|img|photo|picture|frame)s?|rgb")


class Exactness(StrEnum):
    """Why an image must not be coded to a lossy target."""

    ASKED = "asked"
    NAME = "name"
    METADATA = "metadata"
    CONTENT = "content"
    NO_DATA = "no_data"
    PALETTE = "palette"
    COORDINATES = "coordinates"
    FILTERED = "filtered"

    @property
    def explanation(self) -> str:
        return {
            Exactness.ASKED: "it matches --exact",
            Exactness.NAME: "its name suggests a label image (--lossy overrides this)",
            Exactness.METADATA: "its metadata declares a label image (--lossy overrides this)",
            Exactness.CONTENT: "it looks like a label image (--lossy overrides this)",
            Exactness.NO_DATA: "it marks gaps by a colour, or by something that is no number",
            Exactness.COORDINATES: "it holds coordinates",
            Exactness.FILTERED: "its own Zarr filters would change other values in restoring",
            Exactness.PALETTE: "its file can hold only a few given colours or greys",
        }[self]


@dataclass(frozen=True)
class ConversionRules:
    """The globs of `--keep`, `--exact` and `--lossy`, and the defaults that they override."""

    keep: Sequence[str]
    exact: Sequence[str]
    lossy: Sequence[str]
    changes_samples: bool  # whether a lossy target or resizing changes them
    keeps_names: bool = False

    def keeps(self, name: str) -> bool:
        return _matches(name, self.keep)

    def before_reading(self, name: str, declared: Content | None = None) -> Exactness | None:
        """Judge an original by its name, and by what its metadata declares."""
        if not self.changes_samples:
            return None
        if _matches(name, self.exact):
            return Exactness.ASKED
        if declared and declared in (Content.NO_DATA, *_ONLY_DECLARED):
            return Exactness(declared)
        if _matches(name, self.lossy):
            return None
        if declared is Content.LABELS:
            return Exactness.METADATA
        return Exactness.NAME if _is_named_as_labels(name) else None

    def after_reading(self, name: str, contents: Sequence[str]) -> list[Exactness | None]:
        """Judge each page or chunk of an original by the `Content` that was found in it."""
        if not self.changes_samples:
            return [None] * len(contents)
        if Content.NO_DATA in contents:
            return [Exactness.NO_DATA] * len(contents)
        if Content.PALETTE in contents:
            return [Exactness.PALETTE] * len(contents)
        if _matches(name, self.lossy) or not any(contents):
            return [None] * len(contents)
        # A busy chunk of a label array may pass for a picture, so the majority covers the rest.
        is_mostly_labels = contents.count(Content.LABELS) >= contents.count(Content.PICTURE)
        return [
            Exactness.CONTENT if is_mostly_labels or content == Content.LABELS else None
            for content in contents
        ]

    def exact_contents(self, name: str, images: int) -> frozenset[Content]:
        """Return the contents with which one of an original's images is likely to be exact."""
        likely = set(Content) - _ONLY_DECLARED
        likely -= {Content.BLANK} if images > 1 else set()  # The other images decide that.
        return frozenset(each for each in likely if self.after_reading(name, [each])[0])

    def options(self, name: str | None = None) -> Iterator[str]:
        """Yield each option with a glob as it was typed, or only those that match a name."""
        options = {"--keep": self.keep, "--exact": self.exact, "--lossy": self.lossy}
        for flag, patterns in options.items():
            for pattern in patterns:
                if name is None or _matches(name, [pattern]):
                    yield f"{flag} {pattern}"


def _matches(name: str, patterns: Iterable[str]) -> bool:
    """Whether a glob matches the whole name, or the part after any slash."""
    return any(
        fnmatchcase(name[slash.end() :], pattern)
        for pattern in patterns
        for slash in re.finditer("^|/", name)
    )


def _is_named_as_labels(name: str) -> bool:
    """Whether a name suggests a label image.

    The nearest folder that says anything decides, so `segmentation/images/` holds pictures.
    """
    for height, part in enumerate(reversed(name.split("/"))):
        words = [word.lower() for word in _WORD.findall(part)]
        if any(map(_LABEL_WORD.fullmatch, words)):
            return True
        if height and any(map(_PICTURE_WORD.fullmatch, words)):
            return False
    return False
