"""Write a partition's outputs, and keep its record true whenever the run may stop."""

import posixpath
import stat
from collections.abc import Sequence
from functools import partial
from itertools import count
from typing import NamedTuple

from ..errors import ImageError, RunError, UnreachableError, cause_of, printable
from ..files.attributes import Attributes
from ..files.folder import Folder
from ..files.locations import child_of, exists
from ..files.walking import fingerprint_at
from ..remainders.interface import NotRestorableError
from ..sources.partitions import Keys
from ..store.root import Store
from .choosing import not_restorable
from .layout import LayoutOptions, SourcePlan
from .ledger import Ledger
from .manifest import Described, Status
from .outputs import Output
from .records import Converted, Record, Written
from .tally import Tally


class Publisher(NamedTuple):
    folder: Folder
    ledger: Ledger
    lease: str  # the file by which the client holds the output
    keys: Keys
    options: LayoutOptions

    def check_lease(self) -> None:
        """Stop unless the run still holds the output.

        A worker that sees no lease has another folder of that name, or has outlived its run.
        """
        if not exists(self.lease):
            raise UnreachableError(
                f"this run's lease {self.lease} is gone, so another conversion may have taken "
                "over; run again to go on"
            )

    def publish(self, record: Record, plans: Sequence[SourcePlan], store: Store) -> None:
        owners = [
            (self.keys.of(each.source.entry.name), self.options.origin_of(each.source))
            for each in plans
        ]
        announced = [
            (output.name, Written(*owner))
            for plan, owner in zip(plans, owners, strict=True)
            for output in plan.outputs
        ]
        self.announce(record, announced)
        for plan, (key, origin) in zip(plans, owners, strict=True):
            done = self._carried_out(plan, key, origin, record, store)
            self._describe(done, key, origin, record)
            record.sources[origin] = _converted(done, key, origin, record)
        self.commit(record, [name for name, _ in announced])

    def _carried_out(
        self, plan: SourcePlan, key: str, origin: str, record: Record, store: Store
    ) -> SourcePlan:
        """Write a plan's outputs, and return it, or the one that had to be followed instead."""
        try:
            for output in plan.outputs:
                attributes = plan.attributes.get(output.name)
                record.files[output.name] = self.write(output, key, origin, store, attributes)
        except NotRestorableError as error:
            assert plan.keeping is not None
            kept = plan.keeping(not_restorable(str(error)))
            return self._carried_out(kept, key, origin, record, store)
        except ImageError as error:
            plan.withhold(plan.source.entry.name, str(error))
        return plan

    def _describe(self, plan: SourcePlan, key: str, origin: str, record: Record) -> None:
        """Enter a source in the manifest. If it has failed, its earlier entry stays."""
        name, earlier = plan.source.entry.name, record.originals.get(origin)
        if plan.entry is None:
            row = earlier or Described(key, name, [], False, None)
        else:
            outputs = [output.name for output in plan.outputs]
            is_changed = plan.entry.item.status is Status.CONVERTED
            row = Described(key, name, outputs, is_changed, self.ledger.manifest.stored(plan.entry))
            if self.options.is_list:
                _rename_namesakes(row, origin, record, plan.tally)
            if earlier and not self.options.prunes:
                self.ledger.manifest.set_aside(earlier, row)
        record.originals[origin] = row._replace(fault=plan.fault)

    def announce(self, record: Record, files: Sequence[tuple[str, Written]]) -> None:
        """Enter files before they are written, so that a killed run's are known to be its own."""
        self.check_lease()
        if new := {name: written for name, written in files if name not in record.files}:
            record.files |= new
            self.ledger.write(record)

    def write(
        self,
        output: Output,
        key: str,
        origin: str,
        store: Store,
        attributes: Attributes | None = None,
    ) -> Written:
        """Write one output.

        An ImageError means that the original is at fault, and not the writing.
        """
        location = child_of(self.folder.location, output.name)
        # The manifest has the attributes anyway, so a file system that lacks some loses nothing.
        finish = attributes.for_output(stat.S_IRUSR).apply_to if attributes else None
        try:
            checksum = self.folder.publish(output.name, partial(output.write, store=store), finish)
            return Written(key, origin, *checksum, fingerprint_at(location))
        except ImageError:
            raise
        except Exception as error:  # Each storage library has exceptions of its own.
            # The client may have the rights that a worker lacks.
            kind = UnreachableError if isinstance(error, PermissionError) else RunError
            place = printable(location)
            raise kind(f"cannot write {place} ({cause_of(error)}); run again to go on") from error

    def commit(self, record: Record, written: Sequence[str]) -> None:
        """Make the names of written files durable, and only then record them."""
        self.folder.sync(name for name in written if record.files[name].digest)
        self.check_lease()
        self.ledger.write(record)


def _rename_namesakes(row: Described, origin: str, record: Record, tally: Tally) -> None:
    """Keep apart two originals that have one name.

    A list may give a new file the name of one that it no longer has. Both must be restorable.
    """
    for other, earlier in record.originals.items():
        if earlier.name == row.name and other != origin:
            stem, suffix = posixpath.splitext(row.name)
            taken = {e.name for e in record.originals.values()}
            name = next(
                n for n in (f"{stem}~{copy}{suffix}" for copy in count(2)) if n not in taken
            )
            record.originals[other] = earlier._replace(name=name)
            tally.remark(name, "it is restored under this name, since a later file has its own")


def _converted(plan: SourcePlan, key: str, origin: str, record: Record) -> Converted:
    names = [output.name for output in plan.outputs]
    if plan.is_withheld:
        # Its earlier outputs, and any of version 1 that may be, are not left over.
        owners = (key, origin), (key, "")
        names = [name for name, each in record.files.items() if each[:2] in owners and each.digest]
    fingerprint = "" if plan.tally.failures else plan.source.entry.fingerprint
    return Converted(key, fingerprint, plan.size, names, plan.tally.to_json(), plan.mentions)
