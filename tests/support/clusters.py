"""Clusters on the loopback interface."""

import os
import subprocess
import sys
import time
from contextlib import contextmanager
from types import SimpleNamespace

import dask
from distributed import Client, LocalCluster, WorkerPlugin

# Dask would close for good a worker that is restarting some time after an earlier death.
_SETTINGS = {"distributed.deploy.lost-worker-timeout": "1d"}
# Dask's watch on itself takes a seventh of a core for each cluster, even while that is idle.
_QUIET = {
    "distributed.worker.profile.enabled": False,
    "distributed.worker.memory.monitor-interval": "2s",
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.system-monitor.disk": False,
}


@contextmanager
def local_client(workers, is_as_users_have_it=False):
    with (
        dask.config.set(_SETTINGS | ({} if is_as_users_have_it else _QUIET)),
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            processes=True,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def tasks_started(client, name, since=0):
    """Count the tasks of a kind that each worker has started. Its log holds only the latest."""

    def count(dask_worker):
        return sum(
            len(entry) > 2 and str(entry[0]).startswith(name) and entry[2] == "executing"
            for entry in dask_worker.state.log
            if entry[-1] > since
        )

    return client.run(count)


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@contextmanager
def dask_program(*arguments, **options):
    """`dask scheduler` or `dask worker`, with every port on the loopback interface."""
    addresses = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    command = [sys.executable, "-m", "dask", *map(str, arguments), *addresses]
    process = subprocess.Popen(command, stderr=subprocess.DEVNULL, **options)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def poison():
    """The class is local, so that it is sent to the workers whole."""

    class Poison(WorkerPlugin):
        """Stands in for a library's crash on one file, and its endless loop on another.

        The loop also winds the time limit's clock on, so that the limit can be far beyond anything
        that a sound image takes on a busy machine.
        """

        def setup(self, worker):
            from fernpack.pipeline.images import reading
            from fernpack.workflows.cluster import limits

            def hang():
                limits.time = SimpleNamespace(monotonic=lambda: time.monotonic() + 1000)
                time.sleep(999)

            def whole_raster(data, real=reading.whole_raster):
                {b"crash": lambda: os._exit(1), b"hang": hang}.get(data, int)()
                return real(data)

            reading.whole_raster = whole_raster

    return Poison()
