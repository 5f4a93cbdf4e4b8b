"""Every wait for a cluster has a limit, and says what it is for."""

import os
import platform
import resource
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import dask
import pytest
from distributed import Client, WorkerPlugin

from fernpack import workflows
from fernpack.workflows.cluster import batches, local, watch
from support import pictures
from support.clusters import dask_program, local_client, wait_until
from support.commands import FERNPACK, invoke, invoke_json, python

pytestmark = [pytest.mark.slow, pytest.mark.extra]

JOB = {"codecs": "jpeg", "quality": 50}
FLAGS = "run", "photos", "--codec", "jpeg", "--quality", "50", "--no-report"


@pytest.fixture
def scheduler():
    with dask_program("scheduler", "--port", 0, "--scheduler-file", "cluster.json") as process:
        yield process


def test_a_scheduler_file_is_waited_for_and_a_user_s_worker_is_tuned(photos, scheduler):
    def page_faults():
        import numpy as np

        before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
        for _ in range(100):
            np.ones(1 << 20, np.uint8)
        return resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before

    dask_s_setting = os.environ | {"MALLOC_TRIM_THRESHOLD_": "65536"}
    with dask_program(
        "worker", "--scheduler-file", "cluster.json", "--no-nanny", env=dask_s_setting
    ):
        assert invoke_json(*FLAGS, "--scheduler", "cluster.json")["encoded"] == 3
        with Client(scheduler_file="cluster.json", set_as_default=False) as client:
            assert max(client.run(page_faults).values()) < 2000  # and 25,600 untuned


def test_a_scheduler_file_that_never_comes(photos):
    said = invoke(*FLAGS, "--scheduler", "cluster.json", "--wait", 0.5, code=1).stderr
    assert "waiting up to 0.5 s for the scheduler file" in said
    assert "gave up after 0.5 s" in said


def test_a_cluster_with_no_workers_sees_the_backlog(scheduler):
    pictures.make_corpus(Path("photos"), 40)
    with (
        ThreadPoolExecutor() as pool,
        Client(scheduler_file="cluster.json", set_as_default=False) as client,
    ):
        running = pool.submit(workflows.run, "photos", client=client, **JOB)
        wait_until(
            lambda: client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks)) == 40
        )
        assert client.sync(client.scheduler.adaptive_target) > 2
    with pytest.raises(workflows.RunError, match="the cluster was lost"):  # as its client is closed
        running.result()


def test_a_cluster_with_no_workers_is_given_up_on(photos, scheduler):
    wait_until(Path("cluster.json").exists)
    with pytest.raises(workflows.RunError, match="1 s of waiting for a worker to join"):
        workflows.run(photos, scheduler="cluster.json", wait=1, **JOB)


def test_a_scheduler_that_stops_answering(photos, scheduler, monkeypatch):
    monkeypatch.setattr(watch, "_ANSWER_SECONDS", 1)
    with Client(scheduler_file="cluster.json", set_as_default=False) as client:
        scheduler.send_signal(signal.SIGSTOP)
        with pytest.raises(workflows.RunError, match="the scheduler did not answer within 1 s"):
            workflows.run(photos, client=client, **JOB)
        scheduler.send_signal(signal.SIGCONT)


def test_a_paused_worker_is_named(photos):
    with dask.config.set({"distributed.worker.memory.pause": 1e-6}), local_client(1) as client:
        wait_until(lambda: "paused" in str(client.scheduler_info()["workers"]))
        with pytest.raises(workflows.RunError, match="worker 0, paused near its memory limit"):
            workflows.run(photos, client=client, wait=1, **JOB)


def test_workers_that_die_before_any_image_end_the_run_and_no_image_is_blamed(photos):
    class Starved(WorkerPlugin):
        def setup(self, worker):
            from fernpack.pipeline import metrics

            metrics.warm_up = lambda: os._exit(1)

    with dask.config.set({"distributed.scheduler.allowed-failures": 0}), local_client(2) as client:
        client.register_plugin(Starved())
        with pytest.raises(workflows.RunError, match=r"die before they reach an image.*memory"):
            workflows.run(photos, client=client, **JOB)
    assert workflows.status("results.zarr")["failed"] == 0


def test_slow_work_is_not_mistaken_for_none(client, photos):
    slow = {
        "encode": ["sh", "-c", 'sleep 17; cp "$0" "$1"', "{input}", "{output}"],
        "settings": [1],
    }
    codecs = {"slow": slow | {"decode": ["cp", "{input}", "{output}"]}}
    assert workflows.run(photos / "photo0.png", codecs=codecs, wait=1, client=client).encoded == 1


def test_a_task_s_own_fault_is_not_blamed_on_the_cluster(client, photos):
    def break_batches():
        from fernpack.workflows.cluster import batches

        batches.whole, batches.ImageCoder = (
            batches.ImageCoder,
            lambda *_: Path("/gone").read_bytes(),
        )

    client.run(break_batches)
    try:
        with pytest.raises(workflows.RunError, match="a task failed: FileNotFoundError"):
            workflows.run(photos, client=client, **JOB)
    finally:
        client.run(lambda: setattr(batches, "ImageCoder", batches.whole))


def test_a_worker_with_another_python_is_refused_before_any_code_is_sent(photos):
    def pretend(dask_worker):
        dask_worker.handlers["versions"] = lambda packages: {
            "packages": {"python": "3.99.0.final.0"}
        }
        dask_worker.handlers["run"] = lambda **_: os._exit(11)

    with local_client(1) as client:
        client.run(pretend)
        ours = ".".join(platform.python_version_tuple()[:2])
        with pytest.raises(
            workflows.RunError, match=f"worker 0 at .* has Python 3.99.*Python {ours}"
        ):
            workflows.run(photos, client=client, **JOB)


@pytest.mark.parametrize(("mebibytes", "workers"), [(400, 1), (1300, 2), (99_000, 8)])
def test_little_memory_means_fewer_workers(monkeypatch, mebibytes, workers):
    monkeypatch.setattr(local, "memory_limit", lambda: mebibytes << 20)
    assert local._workers_that_fit(8) == workers


@pytest.mark.parametrize(
    ("mebibytes", "code", "said"), [(100, 1, "limited to 100"), (400, 0, "1 of 2")]
)
def test_a_run_under_a_memory_limit_ends(photos, mebibytes, code, said):
    command = ["sh", "-c", f'ulimit -m {mebibytes << 10}; exec "$@"', "sh", *FERNPACK, *FLAGS]
    done = subprocess.run([*command, "--workers", "2"], capture_output=True, text=True, timeout=300)
    assert (done.returncode, said in done.stderr) == (code, True)


def test_a_script_keeps_its_main_module_and_needs_no_guard(photos):
    Path("script.py").write_text(
        "import sys, threading, time\n"
        "from fernpack import workflows\n"
        "seen = set()\n"
        "def look():\n"
        "    while not time.sleep(0.01):\n"
        "        seen.add(id(sys.modules['__main__']))\n"
        "threading.Thread(target=look, daemon=True).start()\n"
        "print(workflows.run('photos', codecs='jpeg', bpp=2, workers=1).encoded, len(seen))\n"
    )
    assert python("import runpy; runpy.run_path('script.py', run_name='__main__')") == "3 1\n"
