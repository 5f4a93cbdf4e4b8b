"""Lay out one partition of the converted data set: the files that each of its sources becomes."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ...codec.specs import LOSSLESS, Target
from ..errors import ImageError, counted
from ..files.names import folded
from ..images.reading import CHANGED_DURING_THE_RUN
from ..sources.archives import ArchiveSource
from ..sources.archives.interface import NOWHERE
from ..sources.arrays import ArraySource, OpenedArray
from ..sources.interface import Source
from .choosing import Chooser, Chosen, Judged, Kept
from .earlier import EarlierOutputs
from .naming import new_names, page_suffixes
from .outputs import Bitstream, Copied, Output, Rewritten
from .tally import Tally
from .zarr_nodes import ArrayWriter


class LayoutOptions(NamedTuple):
    archive_name: str  # of the output, if that is a single archive
    prunes: bool
    is_list: bool  # whether the source is a list of files

    def origin_of(self, source: Source) -> str:
        """The names of a list's files depend on the other rows, so those go by their locations."""
        return source.entry.location if self.is_list else source.entry.name or "."


@dataclass
class SourcePlan:
    """What one source is to become."""

    source: Source
    size: int
    outputs: list[Output] = field(default_factory=list)
    tally: Tally = field(default_factory=Tally)
    is_withheld: bool = False  # If so it has failed, and its earlier outputs stay as they are.

    def withhold(self, name: str, cause: str) -> None:
        self.outputs, self.tally, self.is_withheld = [], Tally(), True
        self.tally.fail(name, cause)


class Layout:
    def __init__(
        self,
        chooser: Chooser,
        earlier: EarlierOutputs,
        options: LayoutOptions,
        taken: Collection[str],
    ) -> None:
        """`taken` has the names of the source's own files and folders that outputs could want."""
        self._chooser, self._earlier, self._options, self._taken = chooser, earlier, options, taken
        self._proposed, self._used = dict[str, str](), set[str]()

    def plans(self, sources: Sequence[tuple[Source, list[Judged]]]) -> list[SourcePlan]:
        wanted = {
            source.entry.name: (source.entry.name, choice.suffix)
            for source, judged in sources
            for _, _, choice in (() if source.is_container else judged)
            if isinstance(choice, Chosen) and len(choice.places) == 1
        }
        self._proposed = new_names(wanted, self._taken, folded)
        self._used = set(map(folded, [*self._taken, *self._proposed.values()]))
        return [self._plan_for(source, judged) for source, judged in sources]

    def _plan_for(self, source: Source, judged: list[Judged]) -> SourcePlan:
        size = source.entry.size or sum(each.original.stored_size for each in judged)
        plan = SourcePlan(source, size)
        if isinstance(source, ArchiveSource):
            self._add_archive(plan, source, judged)
        elif isinstance(source, ArraySource):
            self._add_array(plan, source, *judged)
        else:
            self._add_file(plan, *judged)
        for each in judged:
            for option in self._chooser.rules.options(each.original.name):
                plan.tally.note_match(option)
        return plan

    def _add_file(self, plan: SourcePlan, judged: Judged | None = None) -> None:
        entry, choice = plan.source.entry, judged.choice if judged else None
        if judged:
            plan.tally.count(judged)
        if isinstance(choice, Kept) and choice.reason == "failed":
            plan.is_withheld = True
        elif isinstance(choice, Chosen) and len(choice.places) > 1:
            pages = page_suffixes(len(choice.places), "/", choice.suffix)
            plan.outputs += map(Bitstream, (entry.name + page for page in pages), choice.places)
        else:
            output: Bitstream | Copied = Copied(entry.name, entry.location)
            if isinstance(choice, Chosen):
                output = Bitstream(self._proposed[entry.name], *choice.places)
            origin = self._options.origin_of(plan.source)
            name = self._earlier.safe_name(output, entry, origin, self._used)
            plan.outputs.append(output._replace(name=name))

    def _add_archive(self, plan: SourcePlan, source: ArchiveSource, judged: list[Judged]) -> None:
        name, members = (
            self._options.archive_name or source.entry.name,
            dict(map(_by_place, judged)),
        )
        # Even --prune must not put a damaged archive in the place of a sound one.
        is_damaged = NOWHERE in members
        if (is_damaged or not self._options.prunes) and (
            lost := self._earlier.lost_members(name, source)
        ):
            plan.withhold(source.entry.name, _has_lost(counted(lost, "member"), is_damaged))
            return
        converted = {
            place: (parts[0].image.digest, choice)
            for place, (_, parts, choice) in members.items()
            if isinstance(choice, Chosen)
        }
        copy = Copied(name, source.entry.location)
        plan.outputs.append(Rewritten(name, source.file, converted) if converted else copy)
        for each in judged:
            plan.tally.count(each)

    def _add_array(self, plan: SourcePlan, source: ArraySource, judged: Judged) -> None:
        original, parts, choice = judged
        try:
            if isinstance(choice, Kept) and choice.reason == "failed":
                raise ImageError(choice.cause)
            array = OpenedArray(source)
            if not self._options.prunes and (lost := self._earlier.lost_chunks(array)):
                raise ImageError(_has_lost(counted(lost, "chunk")))
            if parts and [each.name for each in array.chunks()] != [
                each.name for each in original.images
            ]:
                raise ImageError(CHANGED_DURING_THE_RUN)
        except ImageError as error:
            plan.withhold(original.name, str(error))
            return
        if array.is_plane and (original.images or original.unfit):  # Coordinates are no images.
            plan.tally.count(judged)
        if isinstance(choice, Chosen) and parts:
            settings = self._codec_settings(choice.label, all(part.exactness for part in parts))
            plan.outputs = ArrayWriter(array).converted(choice.places, settings)
        else:
            plan.outputs = ArrayWriter(array).kept()

    def _codec_settings(self, label: str, is_exact: bool) -> dict[str, Any]:
        spec = self._chooser.exact_labels[label].spec if is_exact else self._chooser.specs[label]
        target: Target = LOSSLESS if is_exact else self._chooser.target
        value = int(target.value) if target.kind == "max_error" else target.value
        return {"codec": spec, target.kind: value}


def _by_place(judged: Judged) -> tuple[int, Judged]:
    member = judged.original.images[0].file.member
    assert member is not None
    return member.place, judged


def _has_lost(lost: str, is_damaged: bool = False) -> str:
    advice = "Mend the original" if is_damaged else "Rename the original, or give --prune"
    cause = f"its earlier output holds {lost} that it has lost since"
    return f"not converted again, because {cause}. {advice}"
