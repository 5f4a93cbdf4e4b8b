"""Lay out the converted data set: each of its files, and what became of each original."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from ...codec.tiled import Target
from ..archives import ArchiveFile
from ..archives.interface import NOWHERE
from ..corpus.walking import Entry
from ..file_names import folded
from .choosing import Chooser, Chosen, Kept
from .naming import new_names, page_suffixes
from .originals import Original, Originals
from .outputs import Bitstream, Copied, Output, Rewritten, Text
from .zarr_nodes import Document, is_group_file, metadata_files


@dataclass
class Tally:
    """In images, of which a page or a chunk is one."""

    by_codec: Counter[str] = field(default_factory=Counter)
    kept: Counter[str] = field(default_factory=Counter)  # by reason
    examples: dict[str, tuple[str, int]] = field(
        default_factory=dict
    )  # a name and a count by cause
    failures: dict[str, str] = field(default_factory=dict)  # causes by name

    def count(self, original: Original, choice: Chosen | Kept) -> None:
        count = len(original.images) or 1
        if isinstance(choice, Chosen):
            self.by_codec[choice.label] += count
        elif choice.reason == "failed":
            self.failures[original.name] = choice.cause
        else:
            self.kept[choice.reason] += count
            if choice.cause:
                name, seen = self.examples.get(choice.cause, (original.name, 0))
                self.examples[choice.cause] = name, seen + 1


class NewLayout:
    """`outputs` may be written in any order. `indexes` describe them, and so come after."""

    def __init__(
        self,
        originals: Originals,
        digests: Sequence[str],
        chooser: Chooser,
        specs: dict[str, str],
        target: Target,
    ) -> None:
        """`digests` are those of the originals' corpus. `specs` are by label."""
        self._survey, self._digests, self._chooser = originals.survey, iter(digests), chooser
        self.tally, self.outputs, self.indexes = Tally(), list[Output](), list[Output]()
        loose = [each for each in originals.files if not each.first.file.member]
        self._add_files(loose)
        self._add_archives(originals.files[len(loose) :])
        self._add_arrays(originals, specs, target)
        others = (each for each in self._survey.others if not is_group_file(each))
        self.outputs += [_copy_of(entry) for entry in others if entry.is_readable_kind]

    def _choose(
        self, original: Original, labels: Sequence[str] | None = None
    ) -> tuple[str, Chosen | Kept]:
        """With the digest of its first image. Originals must come in the order of the corpus."""
        digests = [next(self._digests) for _ in original.images]
        choice = original.kept or self._chooser.choose(digests, original.stored_size, labels)
        self.tally.count(original, choice)
        return "".join(digests[:1]), choice

    def _add_files(self, originals: Sequence[Original]) -> None:
        entries = self._survey.images
        choices = [self._choose(original)[1] for original in originals]
        wanted = {
            entry.name: (entry.name, choice.suffix)
            for entry, choice in zip(entries, choices, strict=True)
            if isinstance(choice, Chosen) and len(choice.places) == 1
        }
        names = new_names(wanted, self._taken_names(), folded)
        for entry, choice in zip(entries, choices, strict=True):
            if isinstance(choice, Chosen):
                pages = page_suffixes(len(choice.places), "/", choice.suffix)
                own = (
                    [names[entry.name]]
                    if len(pages) == 1
                    else [entry.name + each for each in pages]
                )
                self.outputs += map(Bitstream, own, choice.places)
                names.setdefault(entry.name, entry.name)
            elif choice.reason != "failed":
                self.outputs.append(_copy_of(entry))
                names[entry.name] = entry.name
        if listed := self._survey.path_list:
            self.indexes.append(Text(listed.file.name, listed.rewritten(names)))

    def _taken_names(self) -> Iterator[str]:
        survey = self._survey
        names = {each.name for each in (*survey.images, *survey.archives, *survey.others)}
        names |= survey.arrays.keys()
        while names:
            yield from names
            names = {name.rpartition("/")[0] for name in names} - {""}

    def _add_archives(self, members: Sequence[Original]) -> None:
        converted: dict[str, dict[int, tuple[str, Chosen]]] = {}
        readable: dict[str, ArchiveFile] = {}
        for original in members:
            assert original.first.file.member is not None
            (archive, member), (digest, choice) = original.first.file.member, self._choose(original)
            if member.place != NOWHERE:
                readable[archive.location] = archive
            if isinstance(choice, Chosen):
                converted.setdefault(archive.location, {})[member.place] = digest, choice
        for entry in self._survey.archives:
            name, location, size = entry[:3]
            if location in converted:
                self.outputs.append(Rewritten(name, readable[location], size, converted[location]))
            else:
                self.outputs.append(_copy_of(entry))

    def _add_arrays(self, originals: Originals, specs: dict[str, str], target: Target) -> None:
        documents = dict[str, Document]()
        labels = [label for label, spec in specs.items() if spec]  # Zarr runs no external programs
        for original, array in originals.arrays:
            is_counted = array is None or (array.is_plane and (original.images or original.kept))
            choice = self._choose(original, labels)[1] if is_counted else None
            if array is None:
                self.outputs += map(_copy_of, self._survey.arrays[original.name])
                continue
            outputs, documents[array.folder] = (
                array.converted(choice.places, _codec_settings(specs[choice.label], target))
                if isinstance(choice, Chosen)
                else array.kept()
            )
            self.outputs += outputs
        self.indexes += metadata_files(documents, list(filter(is_group_file, self._survey.others)))


def _codec_settings(spec: str, target: Target) -> dict[str, Any]:
    return {
        "codec": spec,
        target.kind: int(target.value) if target.kind == "max_error" else target.value,
    }


def _copy_of(entry: Entry) -> Copied:
    return Copied(entry.name, entry.location, entry.size)
