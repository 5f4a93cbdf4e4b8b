"""The client's side of a command that codes partitions."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from ...pipeline.sources.inventory import Inventory
from ...pipeline.sources.partitions import SourcePartition
from ...pipeline.store.rows import StoredRows
from .context import Context
from .progress import progress_bar
from .units import Assignment, Unit
from .workers import Workers


class Work(ABC):
    context: Context
    stored: StoredRows  # the results that need not be made again
    inventory: Inventory
    units_per_image: int
    needs_finishing: bool  # whether there is more to do for a partition than to store its results

    @abstractmethod
    def assignment_for(self, partition: SourcePartition) -> Assignment | None:
        """Return what is to be done for a partition now, if anything is."""

    @abstractmethod
    def take(self, assignment: Assignment, value: object) -> None:
        """Take what the assignment's goal has returned."""

    def note_time(self, unit: Unit, seconds: float) -> None:  # noqa: B027 - most have no use for it
        """Take the time that a worker spent on a unit that was distributed."""

    def do(self, partitions: Sequence[SourcePartition], workers: Workers, progress: bool) -> None:
        if not partitions:
            return
        from .partitions import PartitionQueue  # A run with nothing to do never loads Dask.

        total = sum(partition.weight for partition in partitions)
        with progress_bar("Encoding", total, progress) as bar:
            PartitionQueue(self, workers, bar).run(partitions)
