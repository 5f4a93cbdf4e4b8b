"""Send the pieces of a converted data set to the workers, and gather what they report."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import partial
from typing import TYPE_CHECKING

from ...pipeline.conversion.ledger import Damage
from ...pipeline.conversion.tally import Tally
from ...pipeline.files.disk_table import DiskTable
from ...pipeline.files.locations import PathLike, exists
from ...pipeline.restoring.converted import Piece
from ...pipeline.restoring.journal import Journal, PieceReport
from ..cluster.progress import progress_bar
from ..cluster.workers import Workers, check_one_cluster
from ..jobs.arguments import job_from
from ..jobs.job import Job

if TYPE_CHECKING:
    from distributed import Client

_KILLED = "its workers kept dying on it, or on a file beside it; they may lack memory"


@contextmanager
def cluster_for(
    workers: int | None, scheduler: PathLike | None, client: "Client | None"
) -> Iterator[Workers]:
    check_one_cluster(client, workers, scheduler)
    job, _ = job_from(None, {"workers": workers, "scheduler": scheduler}, Job)
    with closing(Workers(job, client)) as cluster:
        yield cluster


class PieceRunner:
    """Runs pieces on the workers, or in the client if a worker cannot see the `landmarks` files."""

    def __init__(
        self, workers: Workers, journal: Journal, landmarks: Sequence[str], progress: bool
    ) -> None:
        self._workers, self._journal, self._landmarks = workers, journal, landmarks
        self._progress, self.tally, self.damage = progress, Tally(), Damage([], [])

    def run(
        self, title: str, work: Callable[[Piece], PieceReport], pieces: Iterable[Piece]
    ) -> None:
        waiting = DiskTable(("", piece) for piece in pieces)
        if not len(waiting):
            return
        resumed = partial(self._journal.resumed, work=work)
        task = partial(_if_in_reach, self._landmarks, resumed)
        named = ((f"{title.lower()} {(piece.names or ['files'])[0]}", piece) for piece in waiting)
        with progress_bar(
            title, sum(piece.weight for piece in waiting), self._progress, "files"
        ) as bar:
            for piece, report in self._workers.do_each(task, named, _killed):
                self._take(report or resumed(piece))
                bar.advance(piece.weight, len(piece.outputs.files) or len(piece.undescribed))

    def warn(self) -> None:
        for remark in self.tally.remarks():
            logging.getLogger("fernpack").warning("%s", remark)

    def _take(self, report: PieceReport) -> None:
        self.tally.add_json(report.tally.to_json())
        self.damage.files.extend(report.damage.files)
        self.damage.origins.extend(report.damage.origins)


def _if_in_reach(
    landmarks: Sequence[str], work: Callable[[Piece], PieceReport], piece: Piece
) -> PieceReport | None:
    return work(piece) if all(map(exists, landmarks)) else None


def _killed(piece: Piece) -> PieceReport:
    report = PieceReport()
    for name in piece.names or piece.outputs.files:
        report.tally.fail(name, _KILLED)
    return report
