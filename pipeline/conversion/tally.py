"""Count what became of the originals, and gather what the user must be told about them."""

from collections import Counter
from collections.abc import Iterator
from enum import StrEnum
from typing import Any, NamedTuple, Self

from ..errors import counts_in_words, printable
from .choosing import Chosen, Judged

_MOST_REMARKS = 40
_SPARED = "spared the lossy target"
_WHOLE_NOUNS = {"chunk": "array", "page": "file"}  # for an original that is kept unseen


class Topic(StrEnum):
    CONVERTED = "converted"  # by label
    KEPT = "kept"  # by reason
    EXACT = "exact"  # by reason
    RESTORES = "restores"  # by what is given back of the converted ones
    RESIZED = "resized"  # the converted ones that were resized
    SUFFIX = "suffix"  # the converted ones, by their new suffix
    REMARK = "remark"  # by its text
    BYTES = "bytes"  # the bytes that a command has read or written
    MATCHED = "matched"  # by the option whose glob matched
    FAILED = "failed"  # by name, with the cause as the example


class _Count(NamedTuple):
    images: int
    originals: int
    example: str


class Tally:
    """Counts of images by topic. A page or a chunk counts as one image."""

    def __init__(self) -> None:
        self._counts = dict[tuple[str, str, str], _Count]()  # by topic, subject and noun

    def to_json(self) -> list[Any]:
        return [[*key, *count] for key, count in self._counts.items()]

    def add_json(self, rows: list[Any]) -> Self:
        for row in rows:
            self._add(*row)
        return self

    def count(self, judged: Judged) -> None:
        (original, parts, choice), images = judged, len(judged.parts) - judged.original.levels
        parts, images = parts[:images], max(images, 1)
        noun = original.noun if parts else _WHOLE_NOUNS.get(original.noun, original.noun)
        remarks = list[tuple[str, int]]()
        if isinstance(choice, Chosen):
            self._add(Topic.CONVERTED, choice.label, noun, images)
            self._add(Topic.RESTORES, str(choice.restores), noun, images)
            if choice.resized:
                self._add(Topic.RESIZED, "", noun, images)
            if choice.suffix and noun in ("file", "page"):
                self._add(Topic.SUFFIX, choice.suffix, noun, images)
            remarks += [
                (f"converted, but {note}", images) for note in choice.notes if noun != "chunk"
            ]
        elif choice.reason == "failed":
            self.fail(original.name, choice.cause)
            return
        else:
            self._add(Topic.KEPT, choice.reason, noun, images)
            remarks += [(f"not converted: {choice.cause}", images)] if choice.cause else []
        for reason, count in Counter(part.exactness for part in parts if part.exactness).items():
            self._add(Topic.EXACT, str(reason), noun, count)
            is_resized = isinstance(choice, Chosen) and choice.resized
            how = "resized by the nearest neighbour, and exact" if is_resized else _SPARED
            remarks.append((f"{how}: {reason.explanation}", count))
        for text, count in remarks:
            self._add(Topic.REMARK, text, noun, count, 1, original.name)

    def fail(self, name: str, cause: str) -> None:
        self._add(Topic.FAILED, printable(name), "", 1, 1, cause)

    def remark(self, name: str, text: str, noun: str = "file") -> None:
        self._add(Topic.REMARK, text, noun, 1, 1, printable(name))

    def add_to(self, topic: Topic, subject: str, count: int = 1) -> None:
        self._add(topic, subject, "", count)

    def totals(self, topic: Topic) -> Counter[str]:
        """Count a topic's images by subject."""
        totals = Counter[str]()
        for subject, _, count in self._about(topic):
            totals[subject] += count.images
        return totals

    def nouns(self, topic: Topic) -> Counter[str]:
        """Count a topic's images as files, pages, rows, chunks and arrays."""
        totals = Counter[str]()
        for _, noun, count in self._about(topic):
            totals[noun] += count.images
        return totals

    @property
    def failures(self) -> dict[str, str]:
        return {name: count.example for name, _, count in self._about(Topic.FAILED)}

    def remarks(self) -> Iterator[str]:
        """Yield one line for each thing that is worth a warning, with an example and a count."""
        by_text = dict[str, dict[str, _Count]]()
        for text, noun, count in self._about(Topic.REMARK):
            by_text.setdefault(text, {})[noun] = count
        for text, counts in list(by_text.items())[:_MOST_REMARKS]:
            first, *rest = counts.values()
            others = " and others" if rest or first.originals > 1 else ""
            words = counts_in_words({noun: count.images for noun, count in counts.items()})
            yield f"{first.example}{others} ({words}): {text}"
        if (more := len(by_text) - _MOST_REMARKS) > 0:
            yield f"{more:,} more warnings of this kind are not shown"

    def _about(self, topic: Topic) -> Iterator[tuple[str, str, _Count]]:
        return ((key[1], key[2], count) for key, count in self._counts.items() if key[0] == topic)

    def _add(
        self,
        topic: str,
        subject: str,
        noun: str,
        images: int,
        originals: int = 1,
        example: str = "",
    ) -> None:
        before = self._counts.get((topic, subject, noun), _Count(0, 0, example))
        self._counts[str(topic), subject, noun] = _Count(
            before.images + images, before.originals + originals, before.example
        )
