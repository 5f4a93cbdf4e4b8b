"""Lay out the converted data set: each of its files, and what became of each original."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from ...codec.specs import LOSSLESS, Target
from ..errors import counted, printable
from ..files.names import folded
from ..files.walking import Entry
from ..sources.archives import ArchiveFile
from ..sources.archives.interface import NOWHERE
from .choosing import Chooser, Chosen, Kept, Part
from .earlier import EarlierOutputs, origin_of
from .naming import new_names, page_suffixes
from .originals import Original, Originals
from .outputs import Bitstream, Copied, Output, Rewritten, Text
from .tally import Tally
from .zarr_nodes import Document, SourceArray, is_group_file, metadata_files


class LayoutOptions(NamedTuple):
    specs: Mapping[str, str]  # by label; that of an external program is empty
    target: Target
    column: str
    archive_name: str  # of the output, if that is a single archive
    prunes: bool


class NewLayout:
    """`outputs` may be written in any order. `indexes` describe them, and so come after."""

    def __init__(
        self,
        originals: Originals,
        parts: Sequence[Sequence[Part]],
        chooser: Chooser,
        earlier: EarlierOutputs,
        options: LayoutOptions,
    ) -> None:
        """`parts` has the images of each of `originals.all`."""
        self._survey, self._chooser = originals.survey, chooser
        self._earlier, self._options = earlier, options
        self.tally, self.outputs, self.indexes = Tally(), list[Output](), list[Output]()
        self.origins = dict[str, str]()  # of the outputs whose names are not their originals'
        self.unconverted = set[str]()  # the origins and folders whose earlier outputs must stay
        files = list(zip(originals.files, parts, strict=False))
        self._add_files(files[: len(self._survey.images)])
        self._add_archives(files[len(self._survey.images) :])
        self._add_arrays(originals.arrays, parts[len(files) :])
        others = (each for each in self._survey.others if not is_group_file(each))
        self.outputs += [_copy_of(entry) for entry in others if entry.is_readable_kind]

    def _choose(
        self, original: Original, parts: Sequence[Part], labels: Sequence[str] | None = None
    ) -> Chosen | Kept:
        return original.kept or self._chooser.choose(parts, original.stored_size, labels)

    def _add_files(self, originals: Sequence[tuple[Original, Sequence[Part]]]) -> None:
        choices = dict[Entry, Chosen | Kept]()
        for entry, (original, parts) in zip(self._survey.images, originals, strict=True):
            choices[entry] = self._choose(original, parts)
            self.tally.count(original, parts, choices[entry])
        wanted = {
            entry: (entry.name, choice.suffix)
            for entry, choice in choices.items()
            if isinstance(choice, Chosen) and len(choice.places) == 1
        }
        taken = list(self._taken_names())
        proposed = new_names(wanted, taken, folded)
        used = set(map(folded, [*taken, *proposed.values()]))
        names = {
            entry.name: self._add_file(entry, choice, proposed.get(entry, entry.name), used)
            for entry, choice in choices.items()
        }
        self._add_list({old: new for old, new in names.items() if new})

    def _add_file(self, entry: Entry, choice: Chosen | Kept, name: str, used: set[str]) -> str:
        """Return the name that the original now goes by, or an empty text if it failed."""
        origin = origin_of(entry, self._survey)
        if isinstance(choice, Kept) and choice.reason == "failed":
            self.unconverted.add(origin)
            return ""
        outputs: list[Bitstream | Copied]
        if isinstance(choice, Chosen) and len(choice.places) > 1:
            pages = page_suffixes(len(choice.places), "/", choice.suffix)
            outputs = list(map(Bitstream, (name + page for page in pages), choice.places))
        else:
            one = Bitstream(name, *choice.places) if isinstance(choice, Chosen) else _copy_of(entry)
            name = self._earlier.safe_name(one, entry, origin, used)
            outputs = [one._replace(name=name)]
        self.outputs += outputs
        self.origins |= {output.name: origin for output in outputs}
        return name

    def _add_list(self, names: dict[str, str]) -> None:
        if (listed := self._survey.path_list) is None:
            return
        for entry in listed.entries.values():
            origin = origin_of(entry, self._survey)
            stays = origin in self.unconverted or not self._options.prunes
            if stays and (earlier_name := self._earlier.name_of(origin)):
                names.setdefault(entry.name, earlier_name)
        self.indexes.append(Text(listed.file.name, listed.rewritten(names)))

    def _taken_names(self) -> Iterator[str]:
        survey = self._survey
        names = {each.name for each in (*survey.images, *survey.archives, *survey.others)}
        names |= survey.arrays.keys()
        while names:
            yield from names
            names = {name.rpartition("/")[0] for name in names} - {""}

    def _add_archives(self, members: Sequence[tuple[Original, Sequence[Part]]]) -> None:
        by_archive = dict[str, list[tuple[Original, Sequence[Part]]]]()
        for original, parts in members:
            by_archive.setdefault(original.first.file.location, []).append((original, parts))
        for entry in self._survey.archives:
            self._add_archive(entry, by_archive.get(entry.location, []))

    def _add_archive(self, entry: Entry, members: list[tuple[Original, Sequence[Part]]]) -> None:
        choices = [(original, parts, self._choose(original, parts)) for original, parts in members]
        name, converted = self._options.archive_name or entry.name, dict[int, tuple[str, Chosen]]()
        output: Output = _copy_of(entry)._replace(name=name)
        for original, parts, choice in choices:
            archive, place = _place_in_archive(original)
            if isinstance(choice, Chosen):
                converted[place] = parts[0].digest, choice
                output = Rewritten(name, archive, entry.size, converted)
        # Even --prune must not put a damaged archive in the place of a sound one.
        is_damaged = any(_place_in_archive(original)[1] == NOWHERE for original, _ in members)
        if is_damaged or not self._options.prunes:
            lost = self._earlier.lost_members(output, entry, self._options.column)
            if lost:
                self._hold_back(entry.name, name, counted(lost, "member"), is_damaged)
                return
        for each in choices:
            self.tally.count(*each)
        self.outputs.append(output)
        self.origins[name] = entry.name

    def _hold_back(self, name: str, output: str, lost: str, is_damaged: bool = False) -> None:
        advice = "Mend the original" if is_damaged else "Rename the original, or give --prune"
        self.unconverted |= {name, output}
        self.tally.failures[printable(name)] = (
            f"not converted again, because its earlier output holds {lost} that it has lost "
            f"since. {advice}"
        )

    def _add_arrays(
        self, arrays: Sequence[tuple[Original, SourceArray | None]], parts: Sequence[Sequence[Part]]
    ) -> None:
        documents = dict[str, Document]()
        for (original, array), chunks in zip(arrays, parts, strict=True):
            if array is None:
                self.tally.count(original, chunks, self._choose(original, chunks))
                self.outputs += map(_copy_of, self._survey.arrays[original.name])
                self.unconverted.add(original.name)
            elif not self._options.prunes and (lost := self._earlier.lost_chunks(array)):
                self._hold_back(original.name, array.folder, counted(lost, "chunk"))
            else:
                outputs, documents[array.folder] = self._array_files(original, chunks, array)
                self.outputs += outputs
        groups = list(filter(is_group_file, self._survey.others))
        earlier = {} if self._options.prunes else self._earlier.zarr_documents(but=documents)
        self.indexes += metadata_files(documents, groups, earlier)

    def _array_files(
        self, original: Original, chunks: Sequence[Part], array: SourceArray
    ) -> tuple[list[Output], Document]:
        if not (array.is_plane and (original.images or original.kept)):  # such as coordinates
            return array.kept()
        specs = self._options.specs
        labels = [label for label in specs if specs[label]]  # Zarr runs no external programs.
        self.tally.count(original, chunks, choice := self._choose(original, chunks, labels))
        if isinstance(choice, Kept):
            return array.kept()
        if all(chunk.exactness for chunk in chunks):
            settings = _codec_settings(self._chooser.exact_labels[choice.label].spec, LOSSLESS)
        else:
            settings = _codec_settings(specs[choice.label], self._options.target)
        return array.converted(choice.places, settings)


def _place_in_archive(original: Original) -> tuple[ArchiveFile, int]:
    assert original.first.file.member is not None
    archive, member = original.first.file.member
    return archive, member.place


def _codec_settings(spec: str, target: Target) -> dict[str, Any]:
    value = int(target.value) if target.kind == "max_error" else target.value
    return {"codec": spec, target.kind: value}


def _copy_of(entry: Entry) -> Copied:
    return Copied(entry.name, entry.location, entry.size, entry.stamp)
