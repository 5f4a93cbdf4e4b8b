"""List partitions in the client, and distribute their images over all the workers.

This is for a partition that one worker should not or cannot do: one that is too large a share of
the work, one that killed its worker, or one that the workers cannot reach.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import nullcontext, suppress

from ...pipeline.errors import ImageError
from ...pipeline.files.disk_table import batched
from ...pipeline.files.locations import LOCAL_COPIES
from ...pipeline.images.reading import Digested, ImageFile, digested, with_content
from ...pipeline.sources.interface import Original, Source, Splitting, with_digests
from ...pipeline.sources.inventory import Inventory
from ...pipeline.store.rows import StoredRows
from .partition_task import fetched
from .units import ORIGINALS_AT_ONCE, Assignment, Unit, lacking, without_copies
from .workers import Workers, in_threads


class UnitLister:
    """Turns assignments into the units that a store lacks, and notes their images on the way."""

    def __init__(self, inventory: Inventory, stored: StoredRows, workers: Workers) -> None:
        self._inventory, self._stored, self._workers = inventory, stored, workers
        self._seen = set[object]()

    def units(self, assignment: Assignment) -> Iterator[Unit]:
        goal, stored = assignment.goal, self._stored
        with nullcontext() if assignment.is_sparse else fetched(assignment.sources):
            originals = self._originals(assignment.sources, goal.splitting)
            for some in batched(originals, ORIGINALS_AT_ONCE):
                wanted = (unit for original in some for unit in goal.units(original, stored))
                units = lacking(wanted, stored, retries=True)
                yield from map(_with_downloaded_content, without_copies(units, self._seen))

    def _originals(self, sources: Sequence[Source], splitting: Splitting) -> Iterator[Original]:
        inventory = self._inventory
        files = [each for each in sources if not (each.is_container or inventory.has(each))]
        found = in_threads(lambda each: with_digests(list(each.originals(splitting))), files)
        for source, originals in zip(files, found, strict=True):
            inventory.add(source, originals)
            inventory.end(source)
        if files:
            inventory.flush()
        for source in sources:
            is_known = inventory.has(source)
            yield from inventory.originals(source) if is_known else self._scan(source, splitting)

    def _scan(self, source: Source, splitting: Splitting) -> Iterator[Original]:
        for some in batched(source.scan(splitting), ORIGINALS_AT_ONCE):
            originals = with_digests(some, self._digests)
            self._inventory.add(source, originals)
            yield from originals
        self._inventory.end(source)
        self._inventory.flush()

    def _digests(self, files: list[ImageFile]) -> Iterable[Digested]:
        """Return the digests of some files.

        An array has to be decoded for its digests, which is work for the cluster.
        """
        if files and files[0].is_array:
            return self._workers.read_each(digested, files, lambda each: each.is_unread)
        return map(digested, files)


def _with_downloaded_content(unit: Unit) -> Unit:
    """Give a unit its downloaded file, which spares the workers a second download."""
    if unit.file.location in LOCAL_COPIES:
        with suppress(ImageError):  # It is too large, or the worker will find the same fault.
            return unit._replace(file=with_content(unit.file))
    return unit
