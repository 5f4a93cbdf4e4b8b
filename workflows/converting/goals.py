"""What `convert` makes of a partition on a worker."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

from ...pipeline.adapters.measuring import ssimulacra2_of
from ...pipeline.conversion.choosing import PROOF, Chooser, Judged
from ...pipeline.conversion.earlier import EarlierOutputs
from ...pipeline.conversion.layout import OutputLayout
from ...pipeline.conversion.publishing import Publisher
from ...pipeline.conversion.records import Record
from ...pipeline.files.downloads import downloaded
from ...pipeline.files.folder import checksum_at
from ...pipeline.images.reading import CHANGED_DURING_THE_RUN, UNREAD, open_picture
from ...pipeline.sources.archives import ArchiveSource
from ...pipeline.sources.interface import Image, Original, Source, Splitting, with_digests
from ...pipeline.sources.partitions import SourcePartition
from ...pipeline.store.rows import Row, StoredRows, place_of
from ...pipeline.store.segments import read_bitstreams
from ..cluster.units import Unit, units_of

if TYPE_CHECKING:
    from ..cluster.partition_task import PartitionCoder


@dataclass(frozen=True)
class ChoosingGoal:
    """Code each original and choose what replaces it. An estimate needs no more than this."""

    chooser: Chooser
    splitting: Splitting

    def units(self, original: Original, stored: StoredRows) -> Iterator[Unit]:
        for part in self.chooser.parts_of(original, stored):
            for unit in units_of(part.image, self.chooser.labels_for(part).values()):
                yield unit._replace(exact_if=part.exact_if)
            if self.chooser.needs_proof(part):
                file, digest = part.image.file, part.image.digest
                yield Unit(
                    file,
                    original.stored_size,
                    digest,
                    self.chooser.proof_key,
                    (PROOF,),
                    is_proof=True,
                )

    def carry_out(self, sources: Sequence[Source], coder: "PartitionCoder") -> object:
        return self._judged(sources, coder)

    def _judged(
        self, sources: Sequence[Source], coder: "PartitionCoder"
    ) -> list[list[Judged]] | None:
        """Return None if some work has been handed back to the client."""
        listed = [[each for each in found if each.is_image] for found in coder.originals(sources)]
        originals = [original for found in listed for original in found]
        # What all the pages or chunks of an original hold may change how some must be coded.
        stacks = [original for original in originals if len(original.images) > 1]
        if not (coder.code(originals) and coder.code(stacks)):
            return None
        judge = partial(self.chooser.judged, stored=coder.stored, score=partial(_score, coder))
        return coder.chore(
            "choosing bitstreams", lambda: [list(map(judge, each)) for each in listed]
        )


@dataclass(frozen=True)
class ConvertingGoal(ChoosingGoal):
    publisher: Publisher
    partition: SourcePartition
    taken: list[str]  # the names in the source that an output of this partition could want

    def carry_out(self, sources: Sequence[Source], coder: "PartitionCoder") -> None:
        self.publisher.check_lease()
        with coder.fetching(sources):
            record = self.publisher.ledger.read(self.partition)
            fingerprinted = coder.chore(
                "reading its files", lambda: list(map(_with_fingerprint, sources))
            )
            origin_of = self.publisher.options.origin_of
            stale = [s for s in fingerprinted if not record.is_current(origin_of(s), s.entry)]
            if stale and (judged := self._judged(stale, coder)) is not None:
                publish = partial(
                    self._publish, record, list(zip(stale, judged, strict=True)), coder
                )
                coder.chore(f"writing the output of {stale[0].entry.location}", publish)

    def _publish(
        self, record: Record, judged: list[tuple[Source, list[Judged]]], coder: "PartitionCoder"
    ) -> None:
        store, publisher = coder.stored.store, self.publisher
        earlier = EarlierOutputs(publisher.folder.location, dict(record.files), store)
        plans = OutputLayout(self.chooser, earlier, publisher.options, self.taken, store).plans(
            judged
        )
        # Where storage gives no fingerprint, only a second reading tells whether a file changed.
        unfingerprinted = [source for source, _ in judged if not source.entry.fingerprint]
        with downloaded(
            [file for each in unfingerprinted if not each.is_container for file in each.files]
        ):
            for plan, (source, originals) in zip(plans, judged, strict=True):
                if not (source.entry.fingerprint or plan.is_withheld) and _has_changed(originals):
                    plan.withhold(originals[0].original.name, CHANGED_DURING_THE_RUN)
            publisher.publish(record, plans, store)


def _with_fingerprint(source: Source) -> Source:
    """Use an archive's digest as its fingerprint if its storage gives none."""
    if source.entry.fingerprint or not isinstance(source, ArchiveSource):
        return source
    try:
        size, digest = checksum_at(source.entry.location)
    except Exception:  # Listing it will give the cause.
        return source
    return replace(source, entry=source.entry._replace(size=size, fingerprint=f"sha256-{digest}"))


def _has_changed(judged: Sequence[Judged]) -> bool:
    """Whether an original has changed since it was coded.

    A file that has been deleted since it was read is converted as it was.
    """
    before = [part.image for each in judged for part in each.parts]
    (now,) = with_digests([Original("", [image._replace(digest="") for image in before], 0)])
    pairs = zip(before, now.images, strict=True)
    return any(old.digest != new.digest and not new.digest.startswith(UNREAD) for old, new in pairs)


def _score(coder: "PartitionCoder", image: Image, row: Row) -> float:
    context = coder.context
    (data,) = read_bitstreams(coder.stored.store, [place_of(row)])
    with open_picture(image.file, context.reading, image.digest) as picture:
        return ssimulacra2_of(context.codecs[row["codec_key"]], picture, data)
