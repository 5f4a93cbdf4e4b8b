"""`evaluate`: run a job, judge it against the accepted run, and record the verdict."""

import json
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...pipeline.errors import RunError, SourceError, UsageError, cause_of
from ...pipeline.extensions.functions import Function
from ...pipeline.files.locations import PathLike
from ...pipeline.files.outputs import OutputFolder
from ...pipeline.report.junit import junit_xml
from ...pipeline.store.history import Record, append_to_history
from ...pipeline.store.root import open_store
from ..cluster.workers import check_one_cluster
from ..jobs.arguments import is_job_file, job_from
from ..jobs.job import Job
from ..running.command import run_job
from ..stores.reporting import refresh_report, write_verdict_alone
from .judging import judged

if TYPE_CHECKING:
    from distributed import Client


def evaluate(
    job_file: PathLike,
    *,
    accept: bool = False,
    model: str | Function | None = None,
    workers: int | None = None,
    scheduler: PathLike | None = None,
    client: "Client | None" = None,
    progress: bool = False,
) -> dict[str, Any]:
    """Run a job file, and compare its results with those of the store's accepted run.

    The first sound run is accepted. The verdict is also written into the report's folder, as
    evaluation.json and junit.xml.

    Args:
        job_file: The path of a job file. Its `gates` say how much a codec may lose.
        accept: Whether this run becomes the accepted one, if it is sound.
        model: Your own model, as "FILE.py:FUNCTION" or a callable, for the `agreement` gate.
        workers: How many processes the local cluster has. The default is one for each core.
        scheduler: The address or scheduler file of a Dask cluster, to use in place of a local one.
        client: A Dask client, to use in place of `workers` or `scheduler`.
        progress: Whether to show a progress bar.

    Returns:
        What evaluation.json holds. Its `verdict` is "pass", "regression" or "broken". A failure of
        the source, the store or the cluster gives "broken", and raises nothing.

    Raises:
        UsageError: The job file or an argument is wrong.

    Example:
        >>> from pathlib import Path
        >>> from fernpack import workflows
        >>> _ = Path("nightly.yaml").write_text("{source: photos, codecs: webp, store: a.zarr}")
        >>> workflows.evaluate("nightly.yaml")["verdict"]
        'pass'
    """
    if not is_job_file(str(job_file)):
        raise UsageError(f"{job_file}: expected a job file, ending in .yaml")
    check_one_cluster(client, workers, scheduler)
    arguments = {"model": model, "workers": workers, "scheduler": scheduler}
    job, origin = job_from(job_file, arguments, Job)
    output = OutputFolder(Path(job.report_folder))
    output.check(["evaluation.json", "junit.xml"])
    try:
        record = _broken_record(job) | judged(
            run_job(job, origin, client, progress), job.gates, accept
        )
    except (RunError, SourceError) as error:
        record = _broken_record(job, str(error))
    except BaseException as error:  # Even then, the last run's pass must not be left standing.
        with suppress(RunError, UsageError):
            _publish(_broken_record(job, cause_of(error)), job, output)
        raise
    return _publish(record, job, output)


def _broken_record(job: Job, error: str = "") -> Record:
    return {
        "time": datetime.now(UTC).isoformat(timespec="seconds"),
        "verdict": "broken",
        "accepted": False,
        "error": error,
        **dict.fromkeys(("encoded", "reused", "failed"), 0),
        "gates": job.gates.model_dump(),
        "report": job.report_folder,
        "run": "",
        "labels": {},
    }


def _publish(record: Record, job: Job, output: OutputFolder) -> Record:
    """Put the verdict in the store's history, on the page and in the files that CI reads."""
    try:
        store = open_store(job.store)
        record = append_to_history(store, record)
    except (RunError, UsageError) as error:  # The store may be what broke, or not be there yet.
        record |= {"verdict": "broken", "accepted": False, "error": record["error"] or str(error)}
        store = None
    as_json = json.dumps(record, indent=2, allow_nan=False).encode()
    output.write_all({"evaluation.json": as_json, "junit.xml": junit_xml(record)})
    if store is None or not refresh_report(store, job.report_folder):
        write_verdict_alone(record, job.report_folder)
    return record
