"""Worker processes on this machine, started so that this process is left as it was."""

import logging
import os
import signal
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing import resource_tracker, spawn
from typing import Any

import dask
from dask.utils import format_bytes
from distributed import LocalCluster, Worker, system

from ...pipeline.errors import RunError, cause_of
from .machine import group_memory_limits, usable_processors

_log = logging.getLogger("fernpack")
_LOCAL_SETTINGS = {
    # A death is reported at once, since the dispatcher is better placed to find the culprit.
    "distributed.scheduler.allowed-failures": 0,
    # Dask closes a worker for good if it is not there this long after a death, which it may not be
    # if it has died again meanwhile.
    "distributed.deploy.lost-worker-timeout": "3650d",
    # Otherwise the latest thousand tasks are kept whole.
    "distributed.admin.low-level-log-length": 10,
    # Dask's watch on itself takes a thirteenth of a core from the workers, even when it is idle.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.disk": False,
    # Our workers hold no data to spill, so one that Dask paused would never resume.
    **{f"distributed.worker.memory.{each}": False for each in ("pause", "spill", "target")},
}
_LEAST_BYTES = 256 << 20  # A worker needs this much to start at all.
_BYTES_PER_WORKER = 600 << 20  # With this much it can compile, and code a tile.
_STARTING_SECONDS = 120
_CAN_BLOCK_SIGNALS = hasattr(signal, "pthread_sigmask")


@contextmanager
def local_cluster(asked: int | None) -> Iterator[LocalCluster]:
    workers = _workers_that_fit(asked or usable_processors())
    with dask.config.set(_LOCAL_SETTINGS), _spawning_cleanly(), ExitStack() as stack:
        try:
            with _interrupts_held_back():
                cluster = LocalCluster(
                    n_workers=workers,
                    threads_per_worker=1,
                    memory_limit=memory_limit() // workers,
                    processes=True,
                    host="127.0.0.1",
                    dashboard_address="127.0.0.1:0",
                    silence_logs=logging.CRITICAL,
                    preload=[__name__],
                    death_timeout=_STARTING_SECONDS,
                )
                stack.enter_context(cluster)
        except (RuntimeError, OSError) as error:
            raise RunError(f"cannot start workers: {cause_of(error.__cause__ or error)}") from error
        yield cluster


def memory_limit() -> int:
    return min([system.memory_limit(), *group_memory_limits()])


def _workers_that_fit(wanted: int) -> int:
    memory = memory_limit()
    if memory < _LEAST_BYTES:
        raise RunError(f"memory is limited to {format_bytes(memory)}; a worker should have 1 GB")
    workers = min(max(memory // _BYTES_PER_WORKER, 1), wanted)
    if workers < wanted:
        limit = format_bytes(memory)
        _log.warning(
            "memory is limited to %s, so %d of %d workers will run", limit, workers, wanted
        )
    return workers


def dask_setup(_worker: Worker) -> None:
    """Make a worker pass over Ctrl-C. Dask calls this as each worker starts.

    Ctrl-C reaches the workers too, but the client is the one to stop them. Unlike ignoring the
    signal, a handler does not pass to the programs that they run.
    """
    signal.signal(signal.SIGINT, lambda *_: None)
    with suppress(OSError):  # What a user's model prints must not get into the output of --json.
        os.dup2(2, 1)
    if _CAN_BLOCK_SIGNALS:
        signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGINT})


@contextmanager
def _interrupts_held_back() -> Iterator[None]:
    """Block Ctrl-C for a while.

    The cluster's threads inherit this, and so does each worker until `dask_setup`.
    """
    if not _CAN_BLOCK_SIGNALS:
        yield
        return
    # Otherwise Dask's first queue would start the resource tracker, which unblocks signals.
    resource_tracker.ensure_running()
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


@contextmanager
def _spawning_cleanly() -> Iterator[None]:
    """Keep the start of workers from affecting the user's program.

    Without a `__main__` guard they would run the user's script again. Dask would also change this
    process's environment.
    """
    prepare, environment = spawn.get_preparation_data, dict(os.environ)

    def prepare_without_main(name: str) -> dict[str, Any]:
        if not name.startswith("Dask Worker"):
            return prepare(name)
        return {key: each for key, each in prepare(name).items() if not key.startswith("init_main")}

    spawn.get_preparation_data = prepare_without_main
    try:
        yield
    finally:
        spawn.get_preparation_data = prepare
        set_by_dask = dask.config.get("distributed.nanny.pre-spawn-environ")
        for name in [*set_by_dask, "PYTHONHASHSEED"]:
            os.environ.pop(name, None)
            os.environ.update({name: environment[name]} if name in environment else {})
