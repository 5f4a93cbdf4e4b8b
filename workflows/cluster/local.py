"""Worker processes on this machine, started so that this process is left as it was."""

import logging
import os
import signal
import sys
import types
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from multiprocessing import resource_tracker

import dask
from distributed import LocalCluster, Worker

_LOCAL_SETTINGS = {
    # A death is reported at once, since the dispatcher is better placed to find the culprit.
    "distributed.scheduler.allowed-failures": 0,
    "distributed.worker.profile.enabled": False,
    # Dask has freed memory returned to the system at once, which costs a page fault for every
    # page of every temporary array.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": 1 << 27,
    "distributed.nanny.pre-spawn-environ.MALLOC_MMAP_THRESHOLD_": 1 << 25,
}
_CAN_BLOCK_SIGNALS = hasattr(signal, "pthread_sigmask")


@contextmanager
def local_cluster(workers: int) -> Iterator[LocalCluster]:
    with dask.config.set(_LOCAL_SETTINGS), _spawning_cleanly(), ExitStack() as stack:
        with _interrupts_held_back():
            cluster = LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                processes=True,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                silence_logs=logging.CRITICAL,
                preload=[__name__],
            )
            stack.enter_context(cluster)
        yield cluster


def dask_setup(_worker: Worker) -> None:
    """Dask calls this as each worker starts. Ctrl-C reaches the workers too, but the client is the
    one to stop them. Unlike ignoring it, a handler does not pass to the programs that they run."""
    signal.signal(signal.SIGINT, lambda *_: None)
    if _CAN_BLOCK_SIGNALS:
        signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGINT})


@contextmanager
def _interrupts_held_back() -> Iterator[None]:
    """The cluster's threads inherit this, and so does each worker until `dask_setup`."""
    if not _CAN_BLOCK_SIGNALS:
        yield
        return
    resource_tracker.ensure_running()  # else Dask's first queue starts it, which unblocks signals
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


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
        set_by_dask = dask.config.get("distributed.nanny.pre-spawn-environ")
        for name in [*set_by_dask, "PYTHONHASHSEED"]:
            os.environ.pop(name, None)
            os.environ.update({name: environment[name]} if name in environment else {})
