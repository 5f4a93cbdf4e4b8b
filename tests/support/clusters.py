"""Clusters on the loopback interface."""

import subprocess
import sys
import time
from contextlib import contextmanager

from distributed import Client, LocalCluster


@contextmanager
def local_client(workers):
    with (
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


def tasks_started(client, name):
    """How many tasks of a kind each worker has started."""

    def count(dask_worker):
        return sum(
            len(entry) > 2 and str(entry[0]).startswith(name) and entry[2] == "executing"
            for entry in dask_worker.state.log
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
