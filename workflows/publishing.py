"""A conversion's second half: workers write the new data set from the source and the store."""

import hashlib
from collections.abc import Sequence
from functools import partial

from ..pipeline.conversion.destination import Destination, Ledger
from ..pipeline.conversion.folder import Fault, publish_all
from ..pipeline.conversion.layout import NewLayout
from ..pipeline.conversion.outputs import Output
from ..pipeline.errors import RunError, printable
from ..pipeline.locations import child_of
from ..pipeline.store.root import Store
from .progress import progress_bar
from .workers import Workers, batches_of


def publish_layout(
    layout: NewLayout,
    stamps: str,
    destination: Destination,
    ledger: Ledger,
    store: Store,
    workers: Workers,
    progress: bool,
) -> dict[str, int]:
    """Returns the size of each file there. Those that the same plan has written are left."""
    outputs, indexes = layout.outputs, layout.indexes
    if destination.archive_name:
        outputs = [outputs[0]._replace(name=destination.archive_name)]
    present = _begin([*outputs, *indexes], stamps, destination, ledger)
    left = [output for output in outputs if not present.get(output.name)]
    write = partial(publish_all, destination.folder, destination.mark, store)
    faults = list[Fault]()
    with progress_bar("Writing", len(left), progress) as advance:
        batches = batches_of(left, workers.watch.threads() if left else 1, lambda each: each.size)
        tasks = ((f"writing {batch[0].name}", batch) for batch in batches)
        for batch, found in workers.do_each(write, tasks) if left else ():
            # This process may reach what that worker could not.
            failed = {fault.name for fault in found}
            faults += write([output for output in batch if output.name in failed]) if found else []
            advance(len(batch))
    for fault in (fault for fault in faults if fault.is_the_sources):
        layout.tally.failures.setdefault(printable(fault.name), fault.cause)
    _stop_at([fault for fault in faults if not fault.is_the_sources], destination)
    _stop_at(write(indexes), destination)
    return {
        name: size for name, size in destination.sizes(tidies=True).items() if name in ledger.files
    }


def _begin(
    outputs: Sequence[Output], stamps: str, destination: Destination, ledger: Ledger
) -> dict[str, int]:
    """Enter the plan in the ledger. Returns what is there of it already."""
    digest = hashlib.sha256(stamps.encode())
    for output in outputs:
        digest.update(ascii(output).encode())
    sizes = destination.sizes()
    if not stamps or ledger.plan != digest.hexdigest():
        for name in sizes.keys() & ledger.files.keys():
            destination.folder.remove(name)
        sizes = {}
    ledger.files, ledger.plan = dict.fromkeys(each.name for each in outputs), digest.hexdigest()
    ledger.state, ledger.outcome = "", {}
    destination.record(ledger)
    return sizes


def _stop_at(faults: Sequence[Fault], destination: Destination) -> None:
    if faults:
        place = printable(child_of(destination.folder.location, faults[0].name))
        more = f", and {len(faults) - 1:,} more files" * (len(faults) > 1)
        raise RunError(f"cannot write {place} ({faults[0].cause}){more}; run again to go on")
