"""Which bitstream, if any, takes an original's place."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, Literal, NamedTuple

import pandas as pd

from ...codec.tiled import Target
from ..images.keeping import LOSSES
from ..images.reading import UNREAD
from ..results import DROPPED_METADATA
from ..store.rows import values_of
from ..store.runs import Run
from ..store.segments import Place

# Why an original is kept. In a failure not even its bytes could be had.
Reason = Literal["smaller", "off_target", "would_lose", "not_coded", "excluded", "failed"]
_LOSSES = (*LOSSES, *DROPPED_METADATA)
_READ = "target status error notes width height channels bits dtype alpha psnr max_error"
_PLACE = ["segment", "offset", "bytes", "crc32"]
_ROUNDING = 1e-9


class Chosen(NamedTuple):
    label: str
    suffix: str
    places: list[Place]


class Kept(NamedTuple):
    reason: Reason
    cause: str = ""


class Chooser:
    """Goes by what was measured on each decoded bitstream, not by what its encoder claimed."""

    def __init__(self, run: Run, target: Target, stored: pd.DataFrame) -> None:
        self.labels, self._target = run.labels, target
        self._columns = {name: stored[name].to_numpy() for name in [*_READ.split(), *_PLACE]}
        self._columns |= {name: values_of(stored, each) for name, each in run.metrics.items()}
        self._keys = stored["codec_key"].to_numpy()
        self._digests = pd.Index(stored["digest"])

    def choose(
        self, digests: Sequence[str], original_bytes: float, labels: Collection[str] | None = None
    ) -> Chosen | Kept:
        """For images that go or stay together, such as the pages of a file. One label takes all."""
        rows = [self._rows_of(digest) for digest in digests]
        offers = [self._offer(name, rows) for name in (self.labels if labels is None else labels)]
        chosen = [offer for offer in offers if isinstance(offer, Chosen)]
        if unread := [
            each for digest, each in zip(digests, rows, strict=True) if digest.startswith(UNREAD)
        ]:
            return Kept("failed", unread[0][0]["error"] or "it could not be read at first")
        if not chosen:
            kept = [offer for offer in offers if isinstance(offer, Kept)]
            return min(kept, key=lambda each: each.reason == "not_coded", default=Kept("excluded"))
        smallest = min(chosen, key=bytes_of)
        return smallest if bytes_of(smallest) < original_bytes else Kept("smaller")

    def _rows_of(self, digest: str) -> list[dict[str, Any]]:
        numbers = self._digests.get_indexer_for([digest])
        return [
            {"key": self._keys[at]} | {name: each[at] for name, each in self._columns.items()}
            for at in numbers
        ]

    def _offer(self, name: str, images: Sequence[Sequence[dict[str, Any]]]) -> Chosen | Kept:
        label, places = self.labels[name], []
        for rows in images:
            own = [
                row
                for row in rows
                if row["key"] == label.codec_key and row["target"] in label.targets
            ]
            faults = list(map(self._fault_in, own))
            if all(faults):
                return next(filter(None, faults), Kept("not_coded", "its result is missing"))
            sound = (row for row, fault in zip(own, faults, strict=True) if not fault)
            row = min(sound, key=lambda row: row["bytes"])
            places.append(Place(row["segment"], *(int(row[each]) for each in _PLACE[1:])))
        return Chosen(name, label.suffix, places)

    def _fault_in(self, row: dict[str, Any]) -> Kept | None:
        if row["status"] != "ok":
            return Kept("not_coded", row["error"])
        if losses := [note for note in _LOSSES if note in row["notes"]]:
            return Kept("would_lose", losses[0])
        return (
            None if _meets(row, self._target) else Kept("off_target", f"{self._target} is not met")
        )


def bytes_of(chosen: Chosen) -> int:
    return sum(place.length for place in chosen.places)


def _meets(row: Mapping[str, Any], target: Target) -> bool:
    if target.kind == "max_error":
        return bool(row["max_error"] <= target.value)
    if target.kind in ("psnr", "ssimulacra2"):
        return bool(row[target.kind] >= target.value - _ROUNDING)
    if target.kind == "quality":
        return True
    pixels = int(row["width"]) * int(row["height"])
    return bool(
        row["bytes"]
        <= target.most_bytes(pixels, pixels * int(row["channels"]) * int(row["bits"]) / 8)
    )
