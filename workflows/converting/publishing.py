"""A conversion's second half: workers write the new data set from the source and the store."""

import logging
import time
from collections.abc import Sequence
from functools import partial

from ...pipeline.conversion.destination import Destination
from ...pipeline.conversion.layout import NewLayout
from ...pipeline.conversion.ledger import Ledger, Written
from ...pipeline.conversion.outputs import Output, bitstream_recipe, recipe_of
from ...pipeline.errors import RunError, cause_of, counted, printable
from ...pipeline.files.folder import Checksums, Fault, Published, checksums_at, publish_all
from ...pipeline.files.locations import child_of
from ...pipeline.images.reading import ImageFile
from ...pipeline.store.root import Store
from ..cluster.progress import progress_bar
from ..cluster.workers import Workers, batches_of

_log = logging.getLogger("fernpack")
_RECORDING_SECONDS = 30  # This is the most writing that a killed run has to repeat.


class Publisher:
    """Brings the output up to date, and keeps its ledger true whenever the run may stop."""

    def __init__(self, destination: Destination, ledger: Ledger, workers: Workers) -> None:
        self._destination, self._ledger, self._workers = destination, ledger, workers
        self._recipes, self._displaced = dict[str, str](), list[str]()
        self.damaged = set[str]()  # files that were written, and are missing or altered now

    def check_earlier_outputs(self) -> None:
        """Read every file that the ledger lists, and compare its size and digest."""
        files, present = self._ledger.files, self._destination.sizes()
        for name in files.keys() - present.keys():
            if files[name].size is None:  # It was only planned.
                del files[name]
            else:
                self.damaged.add(name)
        names = [name for name in files if name in present and files[name].size is not None]
        places = [ImageFile(child_of(self._destination.folder.location, name)) for name in names]
        answers = self._workers.read_each(_checksums, places, lambda each: isinstance(each, str))
        for name, place, found in zip(names, places, answers, strict=True):
            if isinstance(found, str):
                raise RunError(f"cannot read {place.location}: {found}")
            self._compare(name, found)

    def _compare(self, name: str, found: Checksums) -> None:
        written = self._ledger.files[name]
        if found.size != written.size or written.digest not in ("", found.digest):
            self.damaged.add(name)
        elif not written.digest:  # Version 1 recorded only the size.
            recipe = bitstream_recipe(found.size, found.crc32)
            self._ledger.files[name] = written._replace(recipe=recipe, digest=found.digest)

    def begin(self) -> None:
        """Mark the output as this conversion's."""
        self._destination.record(self._ledger)

    def left_over(self, layout: NewLayout) -> list[str]:
        """Return the earlier outputs that belong to no original that the source has now."""
        planned = {output.name for output in (*layout.outputs, *layout.indexes)}
        folders = tuple(each for each in layout.unconverted if not each or each.endswith("/"))
        return [
            name
            for name, written in self._ledger.files.items()
            if name not in planned
            and (written.origin or name) not in layout.unconverted
            and not name.startswith(folders)
        ]

    def prune(self, names: Sequence[str]) -> None:
        # If this is cut short, a file that is gone must not be taken for a damaged one.
        self._ledger.files |= {name: Written(self._ledger.files[name].origin) for name in names}
        self._ledger.state = ""
        self._destination.record(self._ledger)
        for name in names:
            self._destination.folder.remove(name)
            del self._ledger.files[name]
            self.damaged.discard(name)

    def publish(self, layout: NewLayout, store: Store, progress: bool) -> int:
        """Write what is new, changed or damaged. Returns the bytes of all the layout's files."""
        write = partial(publish_all, self._destination.folder, self._destination.mark, store)
        outputs, indexes = (self._plan(each, layout) for each in (layout.outputs, layout.indexes))
        if mended := sorted(self.damaged & self._recipes.keys()):
            _log.warning("%s: missing or altered, and so written again", _some_files(mended))
        self._ledger.state, self._ledger.outcome = "", {}
        self._destination.record(self._ledger)
        try:
            faults = self._write_on_workers(write, outputs, progress) if outputs else []
            for fault in (fault for fault in faults if fault.is_the_sources):
                layout.tally.failures.setdefault(printable(fault.name), fault.cause)
            self._stop_at([fault for fault in faults if not fault.is_the_sources])
            self._stop_at(self._enter(write(indexes)))
        finally:
            self._destination.record(self._ledger)
            self._warn_of_displaced()
        self._destination.sizes(tidies=True)
        return sum(self._ledger.files[name].size or 0 for name in self._recipes)

    def _plan(self, outputs: Sequence[Output], layout: NewLayout) -> list[Output]:
        """Enter outputs in the ledger, and return those that have to be written."""
        left = []
        for output in outputs:
            name, recipe = output.name, recipe_of(output)
            written = self._ledger.files.get(name, Written())
            self._ledger.files[name] = written._replace(origin=layout.origins.get(name, name))
            self._recipes[name] = recipe
            if not recipe or recipe != written.recipe or name in self.damaged:
                left.append(output)
        return left

    def _write_on_workers(
        self, write: "partial[list[Published | Fault]]", outputs: Sequence[Output], progress: bool
    ) -> list[Fault]:
        faults, recorded = list[Fault](), time.monotonic()
        batches = batches_of(outputs, self._workers.threads(), lambda each: each.size)
        tasks = ((f"writing {batch[0].name}", batch) for batch in batches)
        with progress_bar("Writing", len(outputs), progress) as advance:
            for batch, results in self._workers.do_each(write, tasks):
                # This process may reach what that worker could not.
                if failed := {fault.name for fault in self._enter(results)}:
                    faults += self._enter(write([each for each in batch if each.name in failed]))
                if time.monotonic() - recorded > _RECORDING_SECONDS:
                    self._destination.record(self._ledger)
                    recorded = time.monotonic()
                advance(len(batch))
        return faults

    def _enter(self, results: Sequence[Published | Fault]) -> list[Fault]:
        """Enter what was written in the ledger, and return the faults."""
        published = (each for each in results if isinstance(each, Published))
        for name, (size, digest, _), has_displaced in published:
            origin = self._ledger.files[name].origin
            self._ledger.files[name] = Written(origin, self._recipes[name], digest, size)
            self.damaged.discard(name)
            if has_displaced:
                self._displaced.append(name)
        return [each for each in results if isinstance(each, Fault)]

    def _warn_of_displaced(self) -> None:
        if self._displaced:
            _log.warning(
                "%s: replaced by other content. What was there is in %s, until you delete that",
                _some_files(self._displaced),
                self._destination.folder.replaced,
            )

    def _stop_at(self, faults: Sequence[Fault]) -> None:
        if faults:
            place = printable(child_of(self._destination.folder.location, faults[0].name))
            more = f", and {counted(len(faults) - 1, 'more file')}" if len(faults) > 1 else ""
            raise RunError(f"cannot write {place} ({faults[0].cause}){more}; run again to go on")


def _some_files(names: Sequence[str]) -> str:
    more = f" and {counted(len(names) - 1, 'more file')}" if len(names) > 1 else ""
    return printable(names[0]) + more


def _checksums(file: ImageFile) -> Checksums | str:
    """Return a file's checksums, or why it cannot be read."""
    try:
        return checksums_at(file.location)
    except Exception as error:  # storage libraries have their own
        return cause_of(error)
