"""After a conversion's partitions: total their records, write the indexes, and prune."""

import copy
import os
import posixpath
from collections.abc import Iterator, Sequence
from itertools import chain

from ..files.disk_table import DiskTable
from ..files.folder import Folder
from ..files.locations import is_url
from ..files.names import folders_above
from ..sources.arrays import METADATA
from ..sources.interface import Source
from ..sources.partitions import SourcePartition
from ..sources.survey import Survey
from ..store.root import Store
from . import manifest
from .indexes import copy_folders, describe_indexes
from .ledger import Head
from .mentions import out_of_date
from .outputs import Output, Text
from .publishing import Publisher
from .records import INDEXES, Record, Written
from .stale_texts import ConvertedNames
from .tally import Tally
from .zarr_groups import group_folders, group_metadata


def is_deleted(source: Source, origin: str, record: Record) -> bool:
    """Whether a converted file that a list or a brace pattern still names has been deleted since.

    That is no failure.
    """
    location = source.entry.location
    if source.entry.fingerprint or is_url(location) or os.path.lexists(location):
        return False
    return any(written.origin == origin for written in record.files.values())


class Closing:
    """The last steps of a conversion, which read the ledger as the workers have left it."""

    def __init__(
        self, publisher: Publisher, survey: Survey, partitions: Sequence[SourcePartition]
    ) -> None:
        self._publisher, self._survey, self._partitions = publisher, survey, partitions
        self._records = publisher.ledger.read_all()
        self.tally, self.size, self.left_over = Tally(), 0, 0
        self._has_pruned = False
        self.source_size = sum(entry.size for entry in survey.group_files)
        self._wanted = DiskTable[bool]()  # the outputs of the originals that the source has now
        self._listed = dict[str, str]()  # what a list is to call each of its files
        # What a closed folder holds is unknown, so its earlier outputs are never left over.
        self._closed = tuple(f"{entry.name}/" for entry in survey.unlisted)
        self._failed = set[str]()  # the origins of those that have never been converted
        self._texts = DiskTable[tuple[str, Sequence[str]]]()  # with the names that each mentions
        for partition in partitions:
            self._add(self._records.of(partition), survey.sources_in(partition))
        self._wanted.add((folder + METADATA, True) for folder in group_folders(survey.group_files))
        if survey.path_list:
            self.source_size += survey.path_list.file.size
            self._wanted.add([(survey.path_list.file.name, True)])

    def _add(self, record: Record, sources: Sequence[Source]) -> None:
        options = self._publisher.options
        for source in sources:
            origin = options.origin_of(source)
            done, is_gone = record.sources.get(origin), is_deleted(source, origin, record)
            names = [name for name in done.outputs if name in record.files] if done else []
            if origin in record.originals and not (record.originals[origin].entry or is_gone):
                self._failed.add(origin)
            if done and not is_gone:
                if done.mentions and names:
                    self._texts.add([("", (names[0], done.mentions))])
                self.tally.add_json(done.tally)
                self.source_size += done.size
                self.size += sum(record.files[name].size or 0 for name in names)
                self._wanted.add((name, True) for name in names)
                self._note_earlier_copy(source.entry.name, origin, record, names)
            elif not is_gone:
                self.tally.fail(source.entry.name, "its record is missing; run again")
                # Its original is still there, so nothing that may be made from it is left over.
                key = self._survey.keys.of(source.entry.name)
                self._wanted.add((n, True) for n, each in record.files.items() if each.key == key)
            own = [name for name in names if record.files[name].origin == origin]
            if options.is_list and own and not (is_gone and options.prunes):
                folder = posixpath.dirname(own[-1])
                is_stack = folder.removesuffix("~2") == source.entry.name  # a folder of its pages
                self._listed[source.entry.name] = folder if is_stack else own[-1]

    def _note_earlier_copy(
        self, name: str, origin: str, record: Record, outputs: list[str]
    ) -> None:
        """Warn if an original is in the output twice.

        A run may convert an original that an earlier one kept, and only --prune deletes.
        """
        kept = record.files.get(name)
        is_doubled = kept and kept.origin in ("", origin) and outputs and name not in outputs
        if is_doubled and not self._publisher.options.prunes:
            remark = "an earlier run's copy is still beside its new output; --prune deletes that"
            self.tally.remark(name, remark)

    def write_indexes(self) -> None:
        """Write what describes the other files: a list, Zarr groups' metadata, and folders."""
        publisher, record = self._publisher, self._publisher.ledger.read(INDEXES)
        indexes, before = self._indexes(), copy.deepcopy(record)
        publisher.announce(record, [(each.name, Written(INDEXES.start, "")) for each in indexes])
        for index in indexes:
            record.files[index.name] = publisher.write(index, INDEXES.start, "", Store(""))
            self.size += record.files[index.name].size or 0
        describe_indexes(record, self._survey, publisher, self.tally, self._thinned_folders())
        if record != before:
            publisher.commit(record, [index.name for index in indexes])

    def _thinned_folders(self) -> set[str]:
        rows = (row for row in self._records.originals() if row.key != INDEXES.start)
        gone = (row.name for row in rows if any(map(self.is_left_over, row.outputs[:1])))
        return {folder.rstrip("/") for name in gone for folder in folders_above(name)}

    def _indexes(self) -> list[Output]:
        if listed := self._survey.path_list:
            return [Text(listed.file.name, listed.rewritten(self._listed))]
        if not self._survey.group_files:
            return []
        nodes = [
            name.removesuffix(METADATA)
            for name, written in self._records.files()
            if posixpath.basename(name) == METADATA and written.digest and not written.is_damaged
            if not (self._publisher.options.prunes and self.is_left_over(name))
        ]
        return group_metadata(self._survey.group_files, self._publisher.folder.location, nodes)

    def settle_left_over(self) -> None:
        """Count the outputs whose originals are gone, and with --prune delete them."""
        for partition in (INDEXES, *self._partitions):
            record = self._records.of(partition)
            names = [name for name in record.files if self.is_left_over(name)]
            self.left_over += sum(record.files[name].size is not None for name in names)
            # An original that failed and is now gone has left nothing to describe.
            void = [
                o for o, row in record.originals.items() if not (row.entry or o in self._failed)
            ]
            if void or (self._publisher.options.prunes and names):
                pruned = names if self._publisher.options.prunes else []
                self._prune(self._publisher.ledger.read(partition), pruned, void)
                self._has_pruned = True

    def note_stale_texts(self) -> None:
        """Warn of each text that names a renamed file, or an archive that has changed."""
        if len(self._texts):
            names = ConvertedNames(self._records, self._publisher)
            for text, mentions in self._texts:
                if word := names.first_in(text, mentions):
                    self.tally.remark(text, out_of_date(word))

    def finish(self, head: Head) -> None:
        """Give the folders their attributes, and mark the conversion as whole. Call this last."""
        ledger = self._publisher.ledger
        records = ledger.read_all() if self._has_pruned else self._records
        rows = (row for row in records.originals() if row.key != INDEXES.start)
        count, named = 0, DiskTable[bool]()
        for row in chain(rows, ledger.read(INDEXES).originals.values()):
            count += 1
            named.add([(row.entry, True)] if isinstance(row.entry, str) else [])
        for file in ledger.files_in(manifest.FOLDER) if self._publisher.options.prunes else ():
            if not named.get(file.name):
                Folder(ledger.folder).remove(f"{manifest.FOLDER}/{file.name}")
        if ledger.read_head() != (whole := head._replace(entries=count)):
            ledger.write_head(whole)
        copy_folders(self._survey, self._publisher.folder)

    def damaged(self) -> Iterator[str]:
        """Yield the outputs that are still missing or altered, once all is written."""
        # A name that has passed to another partition's original is stale in its old record.
        files = chain(self._records.files(), self._publisher.ledger.read(INDEXES).files.items())
        sound = DiskTable((name, True) for name, each in files if not each.is_damaged)
        for name, written in self._records.files():
            is_damaged = written.is_damaged and not sound.get(name)
            if is_damaged and not (self._publisher.options.prunes and self.is_left_over(name)):
                yield name

    def is_left_over(self, name: str) -> bool:
        return not (self._wanted.get(name) or name.startswith(self._closed))

    def _prune(self, record: Record, names: Sequence[str], void: Sequence[str]) -> None:
        # If this is cut short, a file that is gone must not be taken for a damaged one.
        record.files |= {name: Written(*record.files[name][:2]) for name in names}
        self._publisher.commit(record, [])
        for name in names:
            self._publisher.folder.remove(name)
            del record.files[name]
        record.sources = {
            origin: done
            for origin, done in record.sources.items()
            if all(name in record.files for name in done.outputs)
        }
        record.originals = {
            origin: row
            for origin, row in record.originals.items()
            if origin not in void and all(name in record.files for name in row.outputs)
        }
        self._publisher.commit(record, [])
