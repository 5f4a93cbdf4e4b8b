"""`restore`: write a converted data set again under its original names, formats and containers."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ...pipeline.conversion.destination import files_at, is_within, last_name, state_folder
from ...pipeline.conversion.tally import Tally, Topic
from ...pipeline.errors import RunError, UsageError, cause_of
from ...pipeline.files.folder import PARTIAL, Folder
from ...pipeline.files.locations import PathLike, absolute, child_of, exists, parent_of
from ...pipeline.restoring.converted import ConvertedSet, ledger_of, opened
from ...pipeline.restoring.folders import Folders, folders_of, foreign_folders, restore_folders
from ...pipeline.restoring.journal import Journal
from ...pipeline.restoring.writing import OriginalWriter
from ...pipeline.sources.archives import archive_kind
from .pieces import PieceRunner, cluster_for

if TYPE_CHECKING:
    from distributed import Client

_START = "start.json"  # in the journal: the folders that were there before, and are not ours
_UNKNOWN = (
    "the manifest does not describe it, so its original's name, time and mode are not known, nor "
    "its format and metadata unless a .fern file holds them. What only fernpack can open is "
    "written as PNG, TIFF or standard Zarr, and a text may still give the converted name"
)


@dataclass(frozen=True)
class Restoration:
    """What `restore` did. An original is a file, an image in an archive, or an array.

    Attributes:
        restored: How many originals were written.
        failed: How many could not be.
        restores: How many came back as the same "bytes", as the same "content", as "lossy"
            samples with their metadata, or as a "plain" file.
        bytes: How many bytes were written.
        failures: The cause of each failure, by the original's name.
        out: Where the originals are.

    Example:
        >>> from fernpack import workflows
        >>> _ = workflows.convert("photos", "archive", lossless=True)
        >>> list(workflows.restore("archive", "again").restores)
        ['content']
    """

    restored: int
    failed: int
    restores: dict[str, int]
    bytes: int
    failures: dict[str, str]
    out: str


def restore(
    converted: PathLike,
    out: PathLike,
    *,
    workers: int | None = None,
    scheduler: PathLike | None = None,
    client: "Client | None" = None,
    progress: bool = False,
) -> Restoration:
    """Write the originals of a converted data set again. No existing file is ever replaced.

    Args:
        converted: The output of `convert`, with the hidden folder that holds its manifest.
        out: The folder to write into. It may name an archive if the data set is one.
        workers: How many processes the local cluster has. The default is one for each core.
        scheduler: The address or scheduler file of a Dask cluster, to use in place of a local one.
        client: A Dask client, to use in place of `workers` or `scheduler`.
        progress: Whether to show a progress bar.

    Returns:
        A `Restoration`. An original that cannot be restored counts as failed, and raises nothing.

    Raises:
        UsageError: The request is wrong, and nothing was done.
        RunError: The work could not go on. The same call resumes it.

    Example:
        >>> from fernpack import workflows
        >>> _ = workflows.convert("photos", "archive", lossless=True)
        >>> workflows.restore("archive", "again").failed
        0
    """
    data_set, location = opened(absolute(converted), needs_ledger=False), absolute(out)
    writer, folders = _writer_for(location, data_set), folders_of(data_set)
    journal = Journal(child_of(state_folder(location, bool(writer.archive_name)), "restoring"))
    with cluster_for(workers, scheduler, client) as cluster:
        foreign = _begin(journal, folders, location)
        landmarks = data_set.folder, child_of(journal.folder, _START)
        runner = PieceRunner(cluster, journal, landmarks, progress)
        runner.run("Restoring", writer.restore, data_set.pieces())
        undescribed = _undescribed(data_set, runner.damage.files, runner.tally)
        runner.run("Decoding", writer.restore, data_set.pieces_without_entries(undescribed))
    _tidy(journal, writer.folder, location)
    restore_folders(folders, writer.folder, foreign, runner.tally)
    runner.warn()
    return _outcome(runner.tally, data_set, location)


def _writer_for(location: str, converted: ConvertedSet) -> OriginalWriter:
    if is_within(location, converted.location):
        raise UsageError(f"{location} is inside the converted data set, which is never changed")
    if ledger_of(location):
        raise UsageError(f"{location} holds a conversion; restore into another folder")
    if not (kind := archive_kind(name := last_name(location))):
        return OriginalWriter(Folder(location, never_replaces=True), "")
    sources = [each.name for each in files_at(converted.location)]
    if list(map(archive_kind, sources)) != [kind]:
        raise UsageError(f"{name}: the data set is not one such archive; name a folder")
    return OriginalWriter(Folder(parent_of(location), never_replaces=True), name)


def _begin(journal: Journal, folders: Folders, location: str) -> set[str]:
    """Start or resume the journal. Return the folders whose times and modes must stay."""
    with suppress(OSError, ValueError, TypeError):
        return set(journal.read(_START))
    foreign = foreign_folders(folders, location)
    try:
        journal.write(_START, foreign)
    except Exception as error:  # Each storage library has exceptions of its own.
        raise RunError(f"cannot write {location}: {cause_of(error)}") from error
    return set(foreign)


def _undescribed(converted: ConvertedSet, of_damaged: list[str], tally: Tally) -> Iterator[str]:
    """Yield the outputs for which there is no sound entry, and warn of them."""
    yield from of_damaged
    for name, written in converted.unlisted_files():
        if converted.is_superseded(name, written):
            tally.remark(name, "not restored, because its original has been converted again")
            continue
        tally.remark(name, _UNKNOWN)
        if not exists(child_of(converted.folder, name)):
            tally.fail(name, "the output is missing")
        yield name
    for entry in converted.foreign_files():
        tally.remark(entry.name, _UNKNOWN)
        yield entry.name


def _tidy(journal: Journal, folder: Folder, location: str) -> None:
    """Remove the journal, and any unfinished file that a killed worker has left."""
    journal.remove()
    for entry in files_at(location):
        if PARTIAL.search(entry.name):
            folder.remove(entry.name)


def _outcome(tally: Tally, converted: ConvertedSet, out: str) -> Restoration:
    failures = tally.failures
    if converted.faults:
        failures[converted.location] = "; ".join(converted.faults)
    restores = tally.totals(Topic.RESTORES)
    size = tally.totals(Topic.BYTES).total()
    return Restoration(restores.total(), len(failures), dict(restores), size, failures, out)
