"""`verify`: check a store, or a converted data set."""

import logging
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from ...pipeline.conversion.tally import Tally
from ...pipeline.errors import RunError, UsageError, counted
from ...pipeline.files.disk_table import DiskTable, batched
from ...pipeline.files.locations import PathLike, absolute, child_of, is_url
from ...pipeline.restoring.checking import check
from ...pipeline.restoring.converted import ConvertedSet, Piece, ledger_of
from ...pipeline.restoring.folders import folders_of
from ...pipeline.restoring.journal import Journal
from ...pipeline.sources.survey import STATE, Survey, survey_of
from ...pipeline.store.checking import find_damage
from ...pipeline.store.root import Store, open_store
from .pieces import PieceRunner, cluster_for

if TYPE_CHECKING:
    from distributed import Client

_log = logging.getLogger("fernpack")
_FILES_IN_A_PIECE = 16
_UNKNOWN = "the manifest does not have it, so it cannot be restored"
_OTHER_LEDGER = "it was not copied, and without it the source's own originals cannot be restored"


def verify(
    store: PathLike,
    *,
    source: PathLike | None = None,
    workers: int | None = None,
    scheduler: PathLike | None = None,
    client: "Client | None" = None,
    progress: bool = False,
) -> list[str]:
    """Check every byte of a store or of a converted data set.

    The next run or conversion mends the damage that is found.

    Args:
        store: The path or URL of a store, or of the output of `convert`.
        source: The source of the conversion. If it is given, each original is also restored and
            compared with it. Once that has found no fault, the source can be deleted. If the
            conversion was lossy or stripped, a warning says what that would lose.
        workers: How many processes the local cluster has. The default is one for each core.
        scheduler: The address or scheduler file of a Dask cluster, to use in place of a local one.
        client: A Dask client, to use in place of `workers` or `scheduler`.
        progress: Whether to show a progress bar.

    Returns:
        A sentence for each fault. An empty list means that all is well.

    Raises:
        UsageError: The request is wrong, and nothing was done.
        RunError: The work could not go on. The same call resumes it.

    Example:
        >>> from fernpack import workflows
        >>> _ = workflows.convert("photos", "archive", lossless=True)
        >>> workflows.verify("archive", source="photos")
        []
    """
    location = absolute(store)
    if Store(location).is_marked():
        if source is not None:
            raise UsageError(f"{location} is a store, which is not compared with a source")
        return find_damage(open_store(location))
    if (ledger := ledger_of(location)) is None:
        raise UsageError(f"{location} is not a fernpack store, nor a converted data set")
    converted = ConvertedSet(location, ledger)
    originals = None if source is None else _Originals(source, converted)
    journal = Journal(child_of(ledger.folder, "verifying"))
    with cluster_for(workers, scheduler, client) as cluster:
        landmarks = [ledger.folder, *(originals.landmarks if originals else ())]
        runner = PieceRunner(cluster, journal, landmarks, progress)
        runner.run("Verifying", check, _pieces(converted, originals))
    journal.remove()
    _account_for_the_rest(converted, originals, runner.tally)
    _record_damage(converted, runner)
    runner.warn()
    return [*converted.faults, *map(": ".join, runner.tally.failures.items())]


class _Originals:
    """The files, archives and arrays that a source has now."""

    def __init__(self, source: PathLike, converted: ConvertedSet) -> None:
        self._survey = survey = survey_of(str(source), Path.cwd(), None, is_whole=True)
        self._places = DiskTable(self._named(survey))
        self._is_described = converted.has_original
        self.landmarks = [
            each.entry.location for each in survey.first.values() if each.entry.fingerprint
        ]
        self._folders = folders_of(converted)
        self.present = self.absent = 0  # These count the originals that the manifest has.

    def added_to(self, piece: Piece) -> Piece:
        names = [row.name for row in piece.rows.values() if row.entry and row.outputs]
        # A group's entry has all its documents, and is named by one of them.
        folders = {name.rpartition("/")[0] for name in names}
        names += (f.name for f in self._survey.group_files if f.name.rpartition("/")[0] in folders)
        places = {name: self._places.get(name) for name in names}
        self.absent += (absent := sum(place is None for place in places.values()))
        self.present += len(places) - absent
        return piece._replace(originals={name: place for name, place in places.items() if place})

    def not_in_the_manifest(self) -> Iterator[tuple[str, str]]:
        for source in self._survey.sources:
            if not self._is_described(source.entry.name):
                yield source.entry.name, _UNKNOWN
        for folder in self._survey.folders if self._folders else ():
            if folder.name and folder.name not in self._folders:
                yield folder.name, _UNKNOWN
        if not self.present:
            yield self._survey.location, "it has none of the originals, so nothing was compared"
        for entry in self._survey.unlisted:
            if entry.fault or entry.name == STATE:
                yield entry.name, entry.fault or _OTHER_LEDGER

    def special_files(self) -> Iterator[str]:
        """Yield the pipes, sockets and the like, which hold no data and are never copied."""
        return (
            each.name for each in self._survey.unlisted if not each.fault and each.name != STATE
        )

    @staticmethod
    def _named(survey: Survey) -> Iterator[tuple[str, str]]:
        listed = [survey.path_list.file] if survey.path_list else []
        yield from ((each.name, each.location) for each in (*listed, *survey.group_files))
        for name, location, _, fingerprint, *_ in (each.entry for each in survey.sources):
            if fingerprint or is_url(location):  # A list may name a file that has been deleted.
                yield name, location


def _pieces(converted: ConvertedSet, originals: _Originals | None) -> Iterator[Piece]:
    for piece in converted.pieces():
        yield originals.added_to(piece) if originals else piece
    yield from map(converted.piece_of, batched(converted.unlisted_files(), _FILES_IN_A_PIECE))


def _account_for_the_rest(
    converted: ConvertedSet, originals: _Originals | None, tally: Tally
) -> None:
    for entry in converted.foreign_files():
        if not entry.is_hidden:
            tally.fail(entry.name, "the manifest does not have it")
    for name, written in converted.unlisted_files():
        if not written.digest:
            tally.remark(name, "release 1.1 recorded only its size, and a .fern file its checksum")
    if originals is None:
        return
    for name, cause in originals.not_in_the_manifest():
        tally.fail(name or ".", cause)
    for name in originals.special_files():
        tally.remark(name, "it is not a regular file, so it does not come back")
    if originals.absent:
        absent = counted(originals.absent, "original")
        _log.warning("the source no longer has %s, so only their outputs were checked", absent)


def _record_damage(converted: ConvertedSet, runner: PieceRunner) -> None:
    """Tell the next conversion which files to write again."""
    if any(runner.damage):
        try:
            converted.ledger.note_damage(runner.damage)
        except RunError as error:
            _log.warning("%s, so delete the damaged files before you convert again", error)
