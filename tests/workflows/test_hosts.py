"""A scheduler, two workers and a client on hosts of their own, of which one is cut off or frozen.

The limits on waiting are cut to a fifth, unless FERNPACK_REAL_LIMITS is set.
"""

import signal
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

from fernpack import workflows
from support import pictures
from support.clusters import wait_until
from support.hosts import NoNamespacesError, hosts_named
from support.stores import contents

pytestmark = [pytest.mark.slow, pytest.mark.extra]

CLIENT = """
import os
from fernpack.workflows.cli import main
from fernpack.workflows.cluster import watch
if not os.environ.get("FERNPACK_REAL_LIMITS"):
    watch._ANSWER_SECONDS, watch._UNRESPONSIVE_SECONDS, watch._POLLING_SECONDS = 9, 4, 0.8
main()
"""
# Each encoder leaves its worker's id, and then waits until the test has made its fault.
JOB = """
source: photos
codecs:
  copier:
    encode: [sh, -c, 'touch began/$PPID; until [ -e go ]; do sleep 0.05; done; cp "$0" "$1"',
      "{input}", "{output}"]
    decode: [cp, "{input}", "{output}"]
    settings: [1]
"""


class Cluster:
    def __init__(self, hosts):
        self.hosts, self.address = hosts, f"tcp://{hosts.addresses['scheduler']}:8786"
        self._dask("scheduler", "scheduler", "--scheduler-file", "scheduler.json")
        options = "--nthreads", 1, "--no-nanny"
        self.workers = {
            name: self._dask(name, "worker", self.address, "--name", name, *options)
            for name in ("first", "second")
        }

    def _dask(self, host, *words):
        own = self.hosts.addresses[host]
        places = "--host", own, "--no-dashboard", "--dashboard-address", f"{own}:0"
        command = sys.executable, "-m", "dask", *words, *places
        return self.hosts.start(host, *command, stderr=subprocess.DEVNULL)

    def run(self, *flags):
        command = "run", "job.yaml", "--scheduler", self.address, "--no-report", *flags
        pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
        return self.hosts.start("client", sys.executable, "-c", CLIENT, *command, **pipes)

    def run_until_both_work(self):
        run = self.run()
        wait_until(lambda: len(list(Path("began").iterdir())) == 2, 300)
        return run


@pytest.fixture
def cluster():
    pictures.make_corpus(Path("photos"), 8)
    Path("began").mkdir()
    Path("job.yaml").write_text(JOB)
    with ExitStack() as stack:
        try:
            hosts = stack.enter_context(hosts_named("scheduler", "first", "second", "client"))
        except NoNamespacesError as error:
            pytest.skip(f"network namespaces cannot be made here: {error}")
        stack.callback(Path("go").touch)
        yield Cluster(hosts)


def messages_after_the_fault(run, code):
    Path("go").touch()
    said = run.communicate(timeout=90)[1]
    assert run.returncode == code, said
    return [line for line in said.splitlines() if not line.startswith(("Encoding", "Compiling"))]


@pytest.mark.parametrize("fault", ["cut off", "frozen"])
def test_the_others_take_the_work_of_a_worker_that_is(cluster, client, fault):
    run = cluster.run_until_both_work()
    if fault == "frozen":
        cluster.workers["first"].send_signal(signal.SIGSTOP)
    else:
        cluster.hosts.cut_off("first")
    (warning,) = messages_after_the_fault(run, 0)
    assert f"the worker first at tcp://{cluster.hosts.addresses['first']}" in warning
    workflows.run("job.yaml", store="calm.zarr", client=client)
    assert contents("results.zarr") == contents("calm.zarr")
    if fault == "frozen":
        assert messages_after_the_fault(cluster.run("--store", "new.zarr"), 0) == [warning]
        assert contents("new.zarr") == contents("calm.zarr")


def test_a_client_that_is_cut_off_ends_with_one_true_message(cluster):
    run = cluster.run_until_both_work()
    cluster.hosts.cut_off("client")
    *notices, error = messages_after_the_fault(run, 1)
    assert notices in ([], ["Warning: waiting for the scheduler to answer"])
    assert error.startswith(("Error: the scheduler did not answer", "Error: the cluster was lost"))
