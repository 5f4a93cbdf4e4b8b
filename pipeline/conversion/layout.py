"""Lay out one partition of the converted data set: the files that each of its sources becomes."""

from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import IO, Any, NamedTuple

from ...codec.core.gaps import nodata_box, nodata_in
from ...codec.images import depth_of
from ...codec.specs import LOSSLESS, Target, name_in
from ..adapters import zstd
from ..errors import ImageError, counted
from ..files.attributes import Attributes, attributes_at
from ..files.names import folded
from ..images.readers.zarr_gaps import nodata_of
from ..images.reading import CHANGED_DURING_THE_RUN
from ..remainders.interface import NotRestorableError, Restores
from ..sources.archives import ArchiveSource
from ..sources.archives.interface import NOWHERE
from ..sources.arrays import ArraySource, OpenedArray
from ..sources.interface import Source
from ..store.root import Store
from .archives import entry_of, member_item, rewritten
from .choosing import Chooser, Chosen, Judged, Kept, not_restorable
from .earlier import EarlierOutputs
from .items import converted_item, unconverted_item
from .manifest import EntryKind, Item, ManifestEntry, Status
from .mentions import first_mentions
from .naming import new_names, page_suffixes
from .outputs import Bitstream, Copied, Output
from .tally import Tally, Topic
from .zarr_arrays import ArrayWriter


class LayoutOptions(NamedTuple):
    archive_name: str  # the output's name, if it is a single archive
    prunes: bool
    is_list: bool  # whether the source is a list of files

    def origin_of(self, source: Source) -> str:
        """Return the name under which the ledger knows a source.

        The names of a list's files depend on the other rows, so those go by their locations.
        """
        return source.entry.location if self.is_list else source.entry.name or "."


@dataclass
class SourcePlan:
    """What one source is to become."""

    source: Source
    size: int
    outputs: list[Output] = field(default_factory=list)
    entry: ManifestEntry | None = None  # for the manifest
    attributes: dict[str, Attributes | None] = field(default_factory=dict)  # by an output's name
    tally: Tally = field(default_factory=Tally)
    # the other files that it names, once it has been copied
    mentions: list[str] = field(default_factory=list)
    fault: str = ""  # why not all of it is in the output
    is_withheld: bool = False  # If so it has failed, and its earlier outputs stay as they are.
    # This gives the plan that keeps it as it is, should its output fail its proof.
    keeping: "Callable[[Kept], SourcePlan] | None" = None

    def withhold(self, name: str, cause: str) -> None:
        self.outputs, self.entry, self.tally = [], None, Tally()
        self.fault, self.is_withheld = cause, True
        self.tally.fail(name, cause)


class OutputLayout:
    def __init__(
        self,
        chooser: Chooser,
        earlier: EarlierOutputs,
        options: LayoutOptions,
        taken: Collection[str],
        store: Store,
    ) -> None:
        """Start a partition.

        `taken` holds the names of the source's own files and folders that outputs could want.
        """
        self._chooser, self._earlier, self._options, self._taken = chooser, earlier, options, taken
        self._store, self._proposed, self._used = store, dict[str, str](), set[str]()

    def plans(self, sources: Sequence[tuple[Source, list[Judged]]]) -> list[SourcePlan]:
        wanted = {
            source.entry.name: (source.entry.name, choice.suffix)
            for source, judged in sources
            for original, _, choice in (() if source.is_container else judged)
            if isinstance(choice, Chosen) and original.noun == "file"
        }
        self._proposed = new_names(wanted, self._taken, folded)
        self._used = set(map(folded, [*self._taken, *self._proposed.values()]))
        return [self._plan_for(source, judged) for source, judged in sources]

    def _plan_for(self, source: Source, judged: list[Judged]) -> SourcePlan:
        size = source.entry.size or sum(each.original.stored_size for each in judged)
        plan = SourcePlan(source, size, keeping=partial(self._keeping, source, judged))
        try:
            if isinstance(source, ArchiveSource):
                self._add_archive(plan, source, judged)
            elif isinstance(source, ArraySource):
                self._add_array(plan, source, *judged)
            else:
                self._add_file(plan, *judged)
        except NotRestorableError as error:
            return self._keeping(source, judged, not_restorable(str(error)))
        except ImageError as error:
            plan.withhold(
                source.name if isinstance(source, ArraySource) else source.entry.name, str(error)
            )
        for each in judged:
            for option in self._chooser.rules.options(each.original.name):
                plan.tally.add_to(Topic.MATCHED, option)
        return plan

    def _keeping(self, source: Source, judged: list[Judged], kept: Kept) -> SourcePlan:
        unconverted = [
            e._replace(choice=kept) if isinstance(e.choice, Chosen) else e for e in judged
        ]
        return self._plan_for(source, unconverted)

    def _add_file(self, plan: SourcePlan, judged: Judged | None = None) -> None:
        name, choice = plan.source.entry.name, judged.choice if judged else None
        if isinstance(choice, Kept) and choice.reason == "failed":
            raise ImageError(choice.cause)
        if judged and isinstance(choice, Chosen):
            names = self._names_for(plan.source, judged, choice)
            item, outputs = converted_item(name, judged, names, self._store)
            plan.outputs += outputs
        else:
            item, location = unconverted_item(name, plan.size, judged), plan.source.entry.location
            copy = Copied(name, location, None if judged else partial(_note_mentions, plan))
            plan.outputs.append(copy._replace(name=self._safe_name(copy, plan.source)))
        if judged:
            plan.tally.count(judged)
        _describe_file(plan, ManifestEntry(item=item))

    def _names_for(self, source: Source, judged: Judged, chosen: Chosen) -> list[str]:
        if judged.original.noun == "page":
            ends = page_suffixes(len(judged.parts) - judged.original.levels, "/", chosen.suffix)
            return [self._earlier.folder_for_pages(source.entry.name) + end for end in ends]
        return [
            self._safe_name(Bitstream(self._proposed[source.entry.name], chosen.places[0]), source)
        ]

    def _safe_name(self, output: Bitstream | Copied, source: Source) -> str:
        origin = self._options.origin_of(source)
        return self._earlier.safe_name(output, source.entry, origin, self._used)

    def _add_archive(self, plan: SourcePlan, source: ArchiveSource, judged: list[Judged]) -> None:
        name = self._options.archive_name or source.entry.name
        members = dict(map(_by_place, judged))
        # Even --prune must not put a damaged archive in the place of a sound one.
        is_damaged = NOWHERE in members
        if (is_damaged or not self._options.prunes) and (
            lost := self._earlier.lost_members(name, source)
        ):
            raise ImageError(_has_lost(counted(lost, "member"), is_damaged))
        plan.fault = members[NOWHERE].original.fault if is_damaged else ""
        item = Item(name=source.entry.name, size=plan.size)
        if any(isinstance(each.choice, Chosen) for each in judged):
            plan.outputs.append(output := rewritten(name, source.file, members, self._store))
            entry = entry_of(output, item, plan.tally)
        else:
            plan.outputs.append(Copied(name, source.entry.location))
            items = [member_item(each) for place, each in members.items() if place != NOWHERE]
            entry = ManifestEntry(kind=EntryKind.ARCHIVE, item=item, members=items)
        for each in judged:
            plan.tally.count(each)
        _describe_file(plan, entry)

    def _add_array(self, plan: SourcePlan, source: ArraySource, judged: Judged) -> None:
        original, parts, choice = judged
        if isinstance(choice, Kept) and choice.reason == "failed":
            raise ImageError(choice.cause)
        array = OpenedArray(source)
        if not self._options.prunes and (lost := self._earlier.lost_chunks(array)):
            raise ImageError(_has_lost(counted(lost, "chunk")))
        names = [each.name for each in original.images]
        if parts and [each.name for each in array.chunks()] != names:
            raise ImageError(CHANGED_DURING_THE_RUN)
        item = unconverted_item(source.entry.name, plan.size, judged if array.is_plane else None)
        if isinstance(choice, Chosen) and parts:
            settings = self._codec_settings(
                choice.label, all(part.exactness for part in parts), array
            )
            restores = Restores.CONTENT if choice.is_exact else Restores.LOSSY
            judged = judged._replace(choice=choice._replace(restores=restores))
            facts = {"status": Status.CONVERTED, "restores": restores, "label": choice.label}
            plan.outputs, plan.entry = ArrayWriter(array).converted(
                choice.places, settings, item.model_copy(update=facts)
            )
        else:
            plan.outputs, plan.entry = self._kept_array(array, item, plan.tally)
        plan.attributes = {array.folder + key: each for key, each in plan.entry.parts.items()}
        if array.is_plane and (original.images or original.unfit):  # Coordinates are no images.
            plan.tally.count(judged)

    def _kept_array(
        self, array: OpenedArray, item: Item, tally: Tally
    ) -> tuple[list[Output], ManifestEntry]:
        """Lay out an array that is not converted.

        Someone who asks for `zstd` alone wants a data set that any reader of Zarr opens.
        """
        writer, names = ArrayWriter(array), set(map(name_in, self._chooser.specs.values()))
        if names == {zstd.NAME} and writer.has_unusual_codecs:
            if not self._chooser.rules.keeps(array.name):
                with suppress(NotRestorableError):
                    return writer.standardised(item)
            tally.remark(array.name, "it keeps its own codecs, which not every reader of Zarr has")
        return writer.kept(item)

    def _codec_settings(self, label: str, is_exact: bool, array: OpenedArray) -> dict[str, Any]:
        """Return the arguments of the `ZarrCodec` that later writes to the array will use."""
        spec = self._chooser.exact_labels[label].spec if is_exact else self._chooser.specs[label]
        target: Target = LOSSLESS if is_exact else self._chooser.target
        is_whole = target.kind == "max_error" and target.value % 1 == 0
        settings = {"codec": spec, target.kind: int(target.value) if is_whole else target.value}
        depth, given = depth_of(array.array.dtype), self._chooser.reading.nodata
        held = nodata_in(nodata_box(given or (), depth))
        if not held and given != ():
            held = nodata_in(nodata_box(nodata_of(array.array) or (), depth))
        return settings | {"nodata": held} if held and target != LOSSLESS else settings


def _describe_file(plan: SourcePlan, entry: ManifestEntry) -> None:
    """Complete the entry of a source that is one file, whose outputs take its time and mode."""
    attributes = attributes_at(plan.source.entry.location)
    plan.entry = entry.model_copy(update={"attributes": attributes})
    plan.attributes = {output.name: attributes for output in plan.outputs}
    for loss in attributes.losses() if attributes else ():
        plan.tally.remark(plan.source.entry.name, loss)


def _note_mentions(plan: SourcePlan, copy: IO[bytes]) -> None:
    plan.mentions = first_mentions(plan.source.entry.name, copy)


def _by_place(judged: Judged) -> tuple[int, Judged]:
    member = judged.original.images[0].file.member
    assert member is not None
    return member.place, judged


def _has_lost(lost: str, is_damaged: bool = False) -> str:
    advice = "Mend the original" if is_damaged else "Rename the original, or give --prune"
    cause = f"its earlier output holds {lost} that it has lost since"
    return f"not converted again, because {cause}. {advice}"
