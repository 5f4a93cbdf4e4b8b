"""Decide how each image is to be coded, and which bitstream, if any, takes an original's place."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Literal, NamedTuple

from ...codec.specs import LOSSLESS, Target, name_in
from ..adapters.recompressing import NO_RECOMPRESSOR
from ..errors import ImageError
from ..images.content import Content
from ..images.losses import loss_in
from ..images.reading import UNREAD, is_of_format
from ..images.viewing import Reading
from ..remainders.interface import Restores
from ..remainders.proving import has_remainder
from ..results import Key
from ..sources.interface import Image, Original
from ..store.rows import Row, StoredRows, place_of
from ..store.runs import NamedCodec
from ..store.segments import Place
from .manifest import Resized
from .rules import ConversionRules, Exactness

# These are the reasons to keep an original. After "failed", the next run tries it again.
Reason = Literal["smaller", "off_target", "would_lose", "not_coded", "excluded", "failed"]
Score = Callable[[Image, Row], float]  # This measures a stored result in SSIMULACRA 2.
PROOF = "restore"  # the target of the result that holds an original's proven remainder
NEEDS_ITS_PROGRAM = (
    "`restore` needs its codec's program, and runs it only where the job file has been run"
)
_ROUNDING = 1e-9
_CAUSES = {"smaller": "it is smaller as it is", "excluded": "it matches --keep"}


class JudgedImage(NamedTuple):
    """One image of an original: the whole file, or one of its pages or chunks."""

    image: Image
    rows: Mapping[Key, Row]  # its results so far
    exactness: Exactness | None
    # While its content is unknown, these contents would make it exact.
    exact_if: frozenset[Content]


class Chosen(NamedTuple):
    label: str
    suffix: str  # This is empty if the original's name is kept.
    places: list[Place]
    notes: tuple[str, ...]  # where the new files say otherwise than the original
    spec: str  # the spec that decodes them
    channels: list[int]  # the number of channels of each image
    is_fern: bool
    is_exact: bool
    restores: Restores = Restores.PLAIN
    remainder: Place | None = None
    resized: tuple[Resized, ...] = ()  # This is empty unless some picture was resized.

    @property
    def holds_remainder(self) -> bool:
        """Whether the first output does. Otherwise the remainder goes into the manifest."""
        return self.is_fern and not self.resized


class Kept(NamedTuple):
    reason: Reason
    cause: str = ""

    @property
    def in_words(self) -> str:
        return self.cause or _CAUSES[self.reason]


class Judged(NamedTuple):
    original: Original
    parts: list[JudgedImage]
    choice: Chosen | Kept


class Chooser(NamedTuple):
    """Chooses by what was measured on each decoded bitstream, not by what its encoder claimed."""

    rules: ConversionRules
    target: Target
    labels: Mapping[str, NamedCodec]
    exact_labels: Mapping[str, NamedCodec]  # for each of those, the one that codes its exact images
    specs: Mapping[str, str]  # the spec of each codec that is no external program
    # the codec key of the results that prove restoring; empty if the metadata is stripped
    proof_key: str
    reading: Reading
    takes_all: bool  # whether even an output that is larger than its original replaces it

    def labels_for(self, part: JudgedImage) -> Mapping[str, NamedCodec]:
        return self.exact_labels if part.exactness else self.labels

    def needs_proof(self, part: JudgedImage) -> bool:
        is_reversible = bool(self.proof_key) and has_remainder(part.image.file)
        return is_reversible and not self._is_recompressed(part)

    def _is_recompressed(self, part: JudgedImage) -> bool:
        """Whether an image's results hold its whole file, and so are their own proof."""
        is_exact = self.target == LOSSLESS or bool(part.exactness)
        may_be = bool(self.proof_key) and self.reading.may_recompress_jpeg
        return may_be and is_exact and is_of_format(part.image.digest, "JPEG")

    def parts_of(self, original: Original, stored: StoredRows) -> list[JudgedImage]:
        """Return an original's images, unless it is to be kept unseen."""
        if kept_unseen(original, self.rules):
            return []
        name, count = original.name, len(original.images)
        rows = [stored.of([image.digest]) for image in original.images]
        if known := self.rules.before_reading(name, original.declared):
            return [
                JudgedImage(*each, known, frozenset())
                for each in zip(original.images, rows, strict=True)
            ]
        contents = list(map(self._content_in, rows))
        reasons = self.rules.after_reading(name, contents)
        guess = frozenset[Content]() if all(contents) else self.rules.exact_contents(name, count)
        return [
            JudgedImage(image, own, reason, frozenset() if content or reason else guess)
            for image, own, reason, content in zip(
                original.images, rows, reasons, contents, strict=True
            )
        ]

    def judged(self, original: Original, stored: StoredRows, score: Score) -> Judged:
        """Decide what becomes of an original.

        Its images are converted or kept together, and one codec takes them all.
        """
        parts = self.parts_of(original, stored)
        names = self.specs if original.noun == "chunk" else self.labels  # Zarr runs no programs.
        choice = kept_unseen(original, self.rules) or self._choice(
            parts, original.stored_size, names, score
        )
        return Judged(original, [part._replace(rows={}) for part in parts], choice)

    def _content_in(self, rows: Mapping[Key, Row]) -> str:
        """Return the `Content` found in an image, or an empty text if it has not been read."""
        keys = {label.codec_key for label in (*self.labels.values(), *self.exact_labels.values())}
        contents = (row["content"] for key, row in rows.items() if key.codec_key in keys)
        return next(filter(None, contents), "")

    def _choice(
        self,
        parts: Sequence[JudgedImage],
        original_bytes: int,
        names: Collection[str],
        score: Score,
    ) -> Chosen | Kept:
        if unread := [part for part in parts if part.image.digest.startswith(UNREAD)]:
            errors = (row["error"] for row in unread[0].rows.values())
            return Kept("failed", next(filter(None, errors), "it could not be read at first"))
        offers = [self._offer(name, parts, score) for name in names]
        chosen = [offer for offer in offers if isinstance(offer, Chosen)]
        kept = [offer for offer in offers if isinstance(offer, Kept)]
        if failure := next((each for each in kept if each.reason == "failed"), None):
            return failure
        if not chosen:
            return min(kept, key=lambda each: each.reason == "not_coded", default=Kept("excluded"))
        if not parts:  # An array may have no chunks.
            return Kept("smaller")
        smallest = min((self._with_proof(each, parts[0]) for each in chosen), key=bytes_of)
        if bytes_of(smallest) >= original_bytes and not (self.takes_all or smallest.resized):
            return Kept("smaller")
        return self._unless_restorable(parts[0]) or smallest

    def _with_proof(self, chosen: Chosen, first: JudgedImage) -> Chosen:
        if self._is_recompressed(first):
            return chosen._replace(restores=Restores.BYTES)
        if (proof := self._proof_of(first)) is None or proof["status"] != "ok":
            return chosen
        restores = Restores(proof["method"]) if chosen.is_exact else Restores.LOSSY
        return chosen._replace(restores=restores, remainder=place_of(proof))

    def _proof_of(self, part: JudgedImage) -> Row | None:
        return part.rows.get(Key(part.image.digest, self.proof_key, PROOF))

    def _unless_restorable(self, first: JudgedImage) -> Kept | None:
        if not self.needs_proof(first):
            return None
        if (proof := self._proof_of(first)) is None or proof["is_transient"]:
            return Kept("failed", proof["error"] if proof else "its result is missing")
        return None if proof["status"] == "ok" else not_restorable(proof["error"])

    def _offer(self, name: str, parts: Sequence[JudgedImage], score: Score) -> Chosen | Kept:
        rows, notes = [], dict.fromkeys([] if name in self.specs else [NEEDS_ITS_PROGRAM])
        for part in parts:
            target, label = LOSSLESS if part.exactness else self.target, self.labels_for(part)[name]
            if self._is_recompressed(part) and list(label.targets) != [str(LOSSLESS)]:
                return Kept("not_coded", NO_RECOMPRESSOR)  # An external program has coded pixels.
            try:
                own = list(_results_of(part, label, target, score))
            except ImageError as error:
                return Kept("failed", str(error))
            faults = [_fault_in(row, target) for row in own]
            if all(faults):
                return next(filter(None, faults), Kept("failed", "its result is missing"))
            sound = (row for row, fault in zip(own, faults, strict=True) if not fault)
            row = min(sound, key=lambda row: row["bytes"])
            rows.append(row)
            notes |= dict.fromkeys(filter(None, row["notes"].split("; ")))
        return self._chosen(name, parts, rows, tuple(notes))

    def _chosen(
        self, name: str, parts: Sequence[JudgedImage], rows: Sequence[Row], notes: tuple[str, ...]
    ) -> Chosen | Kept:
        own, resized = self.labels[name], _resized(rows)
        label, *others = [self.labels_for(part)[name] for part in parts] or [own]
        if any(other.suffix != label.suffix for other in others):
            return Kept("not_coded", "only some of its pages hold labels (see --exact and --lossy)")
        # PNG stands in for the masks of a resized data set.
        has_stand_in = label.suffix != own.suffix
        return Chosen(
            name_in(label.spec) if has_stand_in else name,
            "" if self.rules.keeps_names else label.suffix,
            list(map(place_of, rows)),
            notes,
            label.spec if has_stand_in else self.specs.get(name, own.spec),
            [row["channels"] for row in rows],
            is_fern=all(row["method"] for row in rows),
            is_exact=not (resized or any(row["max_error"] for row in rows)),
            resized=resized,
        )


def kept_unseen(original: Original, rules: ConversionRules) -> Kept | None:
    """Say why an original is kept without being coded, if it is."""
    if original.fault:
        return Kept("failed", original.fault)
    if original.unfit:
        return Kept("not_coded", original.unfit)
    if original.is_linked:
        return Kept("would_lose", "a new name would break another member's link to it")
    if rules.keeps_names and original.noun == "page":
        return Kept("would_lose", "its pages would need names of their own (see --keep-names)")
    return Kept("excluded") if rules.keeps(original.name) else None


def _resized(rows: Sequence[Row]) -> tuple[Resized, ...]:
    old = [(int(row["source_width"]), int(row["source_height"])) for row in rows]
    new = [(int(row["width"]), int(row["height"])) for row in rows]
    return tuple(
        Resized(original=before, size=after, is_nearest=bool(row["is_nearest"]))
        for before, after, row in (zip(old, new, rows, strict=True) if old != new else ())
    )


def not_restorable(cause: str) -> Kept:
    return Kept("would_lose", f"it could not be restored, since {cause} (see --strip)")


def _results_of(
    part: JudgedImage, label: NamedCodec, target: Target, score: Score
) -> Iterator[Row]:
    keys = (Key(part.image.digest, label.codec_key, each) for each in label.targets)
    for row in filter(None, map(part.rows.get, keys)):
        lacks_score = (
            target.kind == "ssimulacra2" and row["status"] == "ok" and math.isnan(row["score"])
        )
        yield row | {"score": score(part.image, row)} if lacks_score else row


def bytes_of(chosen: Chosen) -> int:
    """Return the bytes that a choice takes, with its remainder.

    The remainder is in the first output already, or else goes into the manifest.
    """
    beside = chosen.remainder.length if chosen.remainder and not chosen.holds_remainder else 0
    return beside + sum(place.length for place in chosen.places)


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
        return bool(row["psnr" if target.kind == "psnr" else "score"] >= target.value - _ROUNDING)
    if target.kind == "quality":
        return True
    pixels = int(row["width"]) * int(row["height"])
    raw_bytes = pixels * int(row["channels"]) * int(row["bits"]) / 8
    return bool(row["bytes"] <= target.most_bytes(pixels, raw_bytes))
