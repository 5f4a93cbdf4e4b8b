"""Start a local cluster or reach an existing one, and refuse workers that run other code."""

import json
import logging
import platform
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from distributed import Client

from ...pipeline.errors import RunError, cause_of
from ..jobs.job import is_scheduler_file
from ..jobs.versions import installation, python_in, refuse_unless_same
from .limits import limited
from .local import local_cluster
from .watch import Watch

_log = logging.getLogger("fernpack")
_CLOSING_SECONDS = 5
_FILE_SECONDS = 30  # This is as long as Dask waits for an address.


@contextmanager
def connected(
    client: Client | None, scheduler: str | None, workers: int | None, wait: float | None = None
) -> Iterator[Client]:
    """Yield a client, and close what was started for it. One that the caller gave is left open."""
    with ExitStack() as stack:
        if client is None and scheduler is None:
            cluster = stack.enter_context(local_cluster(workers))
            client = stack.enter_context(Client(cluster, set_as_default=False))
        elif client is None:
            client = _client_of(str(scheduler), wait)
            stack.callback(_close, client)
        yield client


def check_workers(watch: Watch) -> None:
    """Refuse workers that run other code.

    Python comes first, and by Dask's own query, since a task could crash another Python.
    """
    client: Any = watch.client
    query = {"msg": {"op": "versions", "packages": []}, "on_error": "ignore"}
    versions = watch.ask_workers(
        lambda workers: client.sync(client.scheduler.broadcast, workers=workers, **query)
    )
    for address, found in versions.items():
        pythons = found["packages"]["python"], platform.python_version()
        refuse_unless_same(watch.name_of(address), *map(python_in, pythons))
    installations = watch.ask_workers(
        lambda workers: client.run(installation, workers=workers, on_error="return")
    )
    for address, theirs in installations.items():
        if not isinstance(theirs, OSError):  # Otherwise the worker has just left.
            theirs = theirs if isinstance(theirs, str) else f"no such fernpack ({cause_of(theirs)})"
            refuse_unless_same(watch.name_of(address), theirs, installation())


def _client_of(scheduler: str, wait: float | None) -> Client:
    is_file = is_scheduler_file(scheduler)
    address = _address_in(Path(scheduler), wait or _FILE_SECONDS) if is_file else scheduler
    try:
        return Client(address, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        named = f"{address}, which {scheduler} names" if is_file else scheduler
        raise RunError(f"cannot reach the scheduler {named}: {cause_of(error)}") from error


def _address_in(file: Path, seconds: float) -> str:
    """Wait for the scheduler's file, and return its address. Dask's client would wait for ever."""
    start, has_said = time.monotonic(), False
    while True:
        try:
            return str(json.loads(file.read_bytes())["address"])
        except (OSError, ValueError, KeyError, TypeError) as error:
            cause = cause_of(error) if isinstance(error, OSError) else "it holds no address"
        if time.monotonic() - start >= seconds:
            raise RunError(f"gave up after {seconds:g} s on the scheduler file {file}: {cause}")
        if not has_said:
            _log.warning("waiting up to %g s for the scheduler file %s", seconds, file)
        has_said = True
        time.sleep(0.2)


def _close(client: Client) -> None:
    with suppress(Exception):  # The scheduler may be out of reach.
        limited(client.close, _CLOSING_SECONDS)
