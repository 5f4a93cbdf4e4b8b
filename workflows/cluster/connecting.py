"""Start a local cluster or reach an existing one, and refuse workers that run other code."""

from collections.abc import Iterator
from contextlib import contextmanager

from dask.system import CPU_COUNT
from distributed import Client

from ...pipeline.errors import RunError, cause_of
from ..versions import fernpack_version
from .local import local_cluster


@contextmanager
def connected(
    client: Client | None, scheduler: str | None, workers: int | None
) -> Iterator[Client]:
    """A client that the caller gave is left open."""
    if client is not None:
        check_workers(client)
        yield client
    elif scheduler is not None:
        with _client_of(scheduler) as remote:
            check_workers(remote)
            yield remote
    else:
        with (
            local_cluster(workers or CPU_COUNT) as cluster,
            Client(cluster, set_as_default=False) as local,
        ):
            yield local


def check_workers(client: Client) -> None:
    def version_there() -> str:  # nested, so that it travels whole and not by name
        try:
            from fernpack.workflows.versions import fernpack_version
        except ImportError as error:
            return f"no usable fernpack ({error})"
        return f"fernpack {fernpack_version()}"

    workers = client.scheduler_info(n_workers=-1)["workers"]
    for address, version in client.run(version_there, on_error="ignore").items():
        name = workers.get(address, {}).get("name", "")
        refuse_unless_same(f"{name} at {address}", version, f"fernpack {fernpack_version()}")


def refuse_unless_same(worker: str, theirs: str, ours: str) -> None:
    if theirs != ours:
        raise RunError(f"the worker {worker} has {theirs}, but this process has {ours}")


def _client_of(scheduler: str) -> Client:
    try:
        return Client(scheduler, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise RunError(f"cannot reach the scheduler {scheduler}: {cause_of(error)}") from error
