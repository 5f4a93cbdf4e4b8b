"""Which bitstream, if any, takes an original's place."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, Literal, NamedTuple

import pandas as pd

from ...codec.specs import LOSSLESS, Target
from ..images.losses import loss_in
from ..images.reading import UNREAD
from ..store.rows import values_of
from ..store.runs import Label, Run
from ..store.segments import Place
from .rules import Exactness

# Why an original is kept. A failure is no fault of the image's, so the next run tries again.
Reason = Literal["smaller", "off_target", "would_lose", "not_coded", "excluded", "failed"]
Row = dict[str, Any]
_READ = (
    "codec_key target status error is_transient notes width height channels bits psnr max_error "
    "content"
)
_PLACE = ["segment", "offset", "bytes", "crc32"]
_ROUNDING = 1e-9


class Part(NamedTuple):
    """One image of an original: the whole file, or one of its pages or chunks."""

    digest: str
    size: int
    exactness: Exactness | None = None


class Chosen(NamedTuple):
    label: str
    suffix: str
    places: list[Place]
    notes: tuple[str, ...]  # on what the new files say otherwise than the original


class Kept(NamedTuple):
    reason: Reason
    cause: str = ""


class Chooser:
    """Goes by what was measured on each decoded bitstream, not by what its encoder claimed."""

    def __init__(
        self, run: Run, target: Target, stored: pd.DataFrame, exact_labels: Mapping[str, Label]
    ) -> None:
        """`exact_labels` has, for each label of the run, the one that codes its exact images."""
        self.labels, self.exact_labels, self._target = run.labels, exact_labels, target
        self._columns = {name: stored[name].to_numpy() for name in [*_READ.split(), *_PLACE]}
        self._columns |= {name: values_of(stored, each) for name, each in run.metrics.items()}
        self._digests = pd.Index(stored["digest"])

    def content_of(self, digest: str) -> str:
        """Return the `Content` found in an image, or an empty text if it has no result."""
        keys = {label.codec_key for label in self.labels.values()}
        rows = (row for row in self._rows_of(digest) if row["codec_key"] in keys)
        return next((row["content"] for row in rows if row["content"]), "")

    def choose(
        self, parts: Sequence[Part], original_bytes: float, labels: Collection[str] | None = None
    ) -> Chosen | Kept:
        """For images that go or stay together, such as the pages of a file. One label takes all."""
        images = [(part, self._rows_of(part.digest)) for part in parts]
        if unread := [rows for part, rows in images if part.digest.startswith(UNREAD)]:
            return Kept("failed", unread[0][0]["error"] or "it could not be read at first")
        offers = [self._offer(name, images) for name in (self.labels if labels is None else labels)]
        chosen = [offer for offer in offers if isinstance(offer, Chosen)]
        kept = [offer for offer in offers if isinstance(offer, Kept)]
        if failure := next((each for each in kept if each.reason == "failed"), None):
            return failure
        if not chosen:
            return min(kept, key=lambda each: each.reason == "not_coded", default=Kept("excluded"))
        smallest = min(chosen, key=bytes_of)
        return smallest if bytes_of(smallest) < original_bytes else Kept("smaller")

    def _rows_of(self, digest: str) -> list[Row]:
        numbers = (at for at in self._digests.get_indexer_for([digest]) if at >= 0)
        return [{name: each[at] for name, each in self._columns.items()} for at in numbers]

    def _offer(self, name: str, images: Sequence[tuple[Part, Sequence[Row]]]) -> Chosen | Kept:
        places, notes = [], dict[str, None]()
        for part, rows in images:
            label = (self.exact_labels if part.exactness else self.labels)[name]
            own = [
                row
                for row in rows
                if row["codec_key"] == label.codec_key and row["target"] in label.targets
            ]
            faults = [_fault_in(row, LOSSLESS if part.exactness else self._target) for row in own]
            if all(faults):
                return next(filter(None, faults), Kept("failed", "its result is missing"))
            sound = (row for row, fault in zip(own, faults, strict=True) if not fault)
            row = min(sound, key=lambda row: row["bytes"])
            places.append(Place(row["segment"], *(int(row[each]) for each in _PLACE[1:])))
            notes |= dict.fromkeys(filter(None, row["notes"].split("; ")))
        return Chosen(name, self.labels[name].suffix, places, tuple(notes))


def bytes_of(chosen: Chosen) -> int:
    return sum(place.length for place in chosen.places)


def _fault_in(row: Row, target: Target) -> Kept | None:
    if row["status"] != "ok":
        return Kept("failed" if row["is_transient"] else "not_coded", row["error"])
    if loss := loss_in(row["notes"]):
        return Kept("would_lose", loss.reason)
    return None if _meets(row, target) else Kept("off_target", f"no codec could meet {target}")


def _meets(row: Row, target: Target) -> bool:
    if target.kind == "max_error":
        return bool(row["max_error"] <= target.value)
    if target.kind in ("psnr", "ssimulacra2"):
        return bool(row[target.kind] >= target.value - _ROUNDING)
    if target.kind == "quality":
        return True
    pixels = int(row["width"]) * int(row["height"])
    raw_bytes = pixels * int(row["channels"]) * int(row["bits"]) / 8
    return bool(row["bytes"] <= target.most_bytes(pixels, raw_bytes))
