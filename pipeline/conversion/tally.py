"""Count what became of the originals, and gather what the user must be told about them."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from ..errors import counts_in_words
from .choosing import Chosen, Kept, Part
from .originals import Original

_MOST_REMARKS = 40


@dataclass
class _Remark:
    example: str  # the name of the first original that it applies to
    originals: int = 0
    units: Counter[str] = field(default_factory=Counter)


class Tally:
    """The counts are of images, of which a page or a chunk is one."""

    def __init__(self) -> None:
        self.by_codec, self.kept, self.exact = Counter[str](), Counter[str](), Counter[str]()
        self.units = defaultdict[str, Counter[str]](Counter)  # converted, kept and exact
        self.failures = dict[str, str]()  # causes by name
        self._remarks = dict[str, _Remark]()

    def count(self, original: Original, parts: Sequence[Part], choice: Chosen | Kept) -> None:
        count = len(original.images) or 1
        if isinstance(choice, Chosen):
            self.by_codec[choice.label] += count
            self.units["converted"][original.unit] += count
            for note in () if original.first.file.is_array else choice.notes:
                self._remark(original, count, f"converted, but {note}")
        elif choice.reason == "failed":
            self.failures[original.name] = choice.cause
            return
        else:
            self.kept[choice.reason] += count
            self.units["kept"][original.unit] += count
            if choice.cause:
                self._remark(original, count, f"not converted: {choice.cause}")
        for reason, images in Counter(part.exactness for part in parts).items():
            if reason:
                self.exact[str(reason)] += images
                self.units["exact"][original.unit] += images
                self._remark(original, images, f"spared the lossy target: {reason.explanation}")

    def remarks(self) -> Iterator[str]:
        """Yield one line for each thing that is worth a warning, with an example and a count."""
        for text, remark in list(self._remarks.items())[:_MOST_REMARKS]:
            others = " and others" if remark.originals > 1 else ""
            yield f"{remark.example}{others} ({counts_in_words(remark.units)}): {text}"
        if (more := len(self._remarks) - _MOST_REMARKS) > 0:
            yield f"{more:,} more warnings of this kind are not shown"

    def _remark(self, original: Original, images: int, text: str) -> None:
        remark = self._remarks.setdefault(text, _Remark(original.name))
        remark.originals += 1
        remark.units[original.unit] += images
