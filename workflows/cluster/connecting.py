"""Start a local cluster or reach an existing one, and refuse workers that run other code."""

import logging
import os
import sys
import types
from collections.abc import Iterator
from contextlib import contextmanager

import dask
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster

from ...pipeline.errors import RunError, cause_of
from ..versions import fernpack_version

_LOCAL_SETTINGS = {
    # A death is reported at once, since the dispatcher is better placed to find the culprit.
    "distributed.scheduler.allowed-failures": 0,
    "distributed.worker.profile.enabled": False,
    # Dask has freed memory returned to the system at once, which costs a page fault for every
    # page of every temporary array.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": 1 << 27,
    "distributed.nanny.pre-spawn-environ.MALLOC_MMAP_THRESHOLD_": 1 << 25,
}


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
            _local_cluster(workers or CPU_COUNT) as cluster,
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

    names = {
        address: facts["name"]
        for address, facts in client.scheduler_info(n_workers=-1)["workers"].items()
    }
    for address, version in client.run(version_there, on_error="ignore").items():
        refuse_unless_same(
            f"{names.get(address, '')} at {address}", version, f"fernpack {fernpack_version()}"
        )


def refuse_unless_same(worker: str, theirs: str, ours: str) -> None:
    if theirs != ours:
        raise RunError(f"the worker {worker} has {theirs}, but this process has {ours}")


def _client_of(scheduler: str) -> Client:
    try:
        return Client(scheduler, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise RunError(f"cannot reach the scheduler {scheduler}: {cause_of(error)}") from error


@contextmanager
def _local_cluster(workers: int) -> Iterator[LocalCluster]:
    with (
        dask.config.set(_LOCAL_SETTINGS),
        _spawning_cleanly(),
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            processes=True,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            silence_logs=logging.CRITICAL,
        ) as cluster,
    ):
        yield cluster


@contextmanager
def _spawning_cleanly() -> Iterator[None]:
    """Keep new processes from running the user's script again, as they would without a
    `__main__` guard; and undo the changes that Dask makes to this process's environment."""
    main, environment = sys.modules["__main__"], dict(os.environ)
    sys.modules["__main__"] = types.ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main
        for name in dask.config.get("distributed.nanny.pre-spawn-environ").keys() | {
            "PYTHONHASHSEED"
        }:
            os.environ.pop(name, None)
            os.environ.update({name: environment[name]} if name in environment else {})
