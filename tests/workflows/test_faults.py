"""Each fault ends, after a rerun if need be, with an undisturbed run's rows and bytes."""

import os
import resource
import shutil
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import dask
import pytest

from fernpack import workflows
from support import pictures
from support.clusters import local_client, poison, wait_until
from support.commands import FERNPACK, invoke
from support.stores import contents, counts

pytestmark = [pytest.mark.slow, pytest.mark.extra]

JOB = {"codecs": ["jpeg", "webp"], "bpp": [1, 2]}
FLAGS = ["--codec", "jpeg", "--codec", "webp", "--bpp", "1,2"]
RESULTS = 24 * 4


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    return pictures.make_corpus(tmp_path_factory.mktemp("corpus"), 24, 96)


@pytest.fixture(scope="module")
def undisturbed(corpus, client, tmp_path_factory):
    store = tmp_path_factory.mktemp("stores") / "undisturbed.zarr"
    workflows.run(corpus, store=store, client=client, **JOB)
    return store


@pytest.fixture(scope="module")
def expendable():
    with dask.config.set({"distributed.scheduler.allowed-failures": 0}), local_client(2) as client:
        yield client


def has_results():
    return len(list(Path("results.zarr/segments").glob("*/c.0"))) >= 2


def test_a_worker_killed(corpus, undisturbed, expendable):
    victim = min(expendable.run(os.getpid).values())
    with ThreadPoolExecutor() as background:
        running = background.submit(workflows.run, corpus, client=expendable, **JOB)
        wait_until(has_results)
        os.kill(victim, signal.SIGKILL)
        assert not running.done()
        assert counts(running.result()) == (RESULTS, 0, 0)
    assert contents("results.zarr") == contents(undisturbed)


@pytest.mark.parametrize(
    ("stop", "code"), [(signal.SIGKILL, -signal.SIGKILL), (signal.SIGINT, 130)]
)
def test_the_whole_run_killed_or_interrupted(corpus, undisturbed, client, stop, code):
    command = [*FERNPACK, "run", corpus, *FLAGS, "--workers", "1"]
    # A shell's background job ignores Ctrl-C, and its children would inherit that.
    heed_ctrl_c = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    options = {"stderr": subprocess.PIPE, "text": True, "process_group": 0}
    with subprocess.Popen(command, preexec_fn=heed_ctrl_c, **options) as process:
        wait_until(has_results)
        os.killpg(process.pid, stop)
        assert "Traceback" not in process.communicate(timeout=60)[1]
    assert process.returncode == code
    outcome = workflows.run(corpus, client=client, **JOB)
    assert 0 < outcome.reused == RESULTS - outcome.encoded < RESULTS
    assert contents("results.zarr") == contents(undisturbed)


def test_a_run_that_stopped_after_any_of_its_writes(corpus, undisturbed, client):
    """Files are replaced whole, so a killed run leaves those written so far, and one partial."""
    files = sorted(
        (path for path in undisturbed.rglob("*") if path.is_file()),
        key=lambda path: path.stat().st_mtime_ns,
    )
    for count in (0, 1, 6, len(files) // 3, len(files) - 20):
        store = Path(f"{count}.zarr")
        for number, file in enumerate(files[: count + 1]):
            copy = store / file.relative_to(undisturbed)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(file, copy if number < count else copy.with_suffix(".abc.partial"))
        workflows.run(corpus, store=store, client=client, **JOB)
        assert contents(store) == contents(undisturbed)


def test_a_store_that_fills_up(corpus, undisturbed, expendable):
    def limit_files(size):
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))

    expendable.wait_for_workers(2)
    expendable.run(limit_files, 2000)
    try:
        result = invoke("run", corpus, *FLAGS, "--scheduler", expendable.scheduler.address, code=1)
    finally:
        expendable.run(limit_files, resource.RLIM_INFINITY)
    assert "cannot write the store" in result.stderr
    workflows.run(corpus, client=expendable, **JOB)
    assert contents("results.zarr") == contents(undisturbed)


def test_a_store_that_cannot_be_written_or_is_not_ours(corpus):
    Path("mine").mkdir()
    Path("mine/thesis.txt").write_text("precious")
    assert (
        "mine/thesis.txt/in"
        in invoke("run", corpus, "--store", "mine/thesis.txt/in", code=1).stderr
    )
    for command in (["run", corpus, "--store"], ["status"], ["verify"]):
        for store in ("mine", "mine/thesis.txt"):
            assert "not a fernpack store" in invoke(*command, store, code=2).stderr
    assert [path.read_text() for path in Path("mine").iterdir()] == ["precious"]


def test_two_runs_on_one_store_at_once(corpus, undisturbed, client):
    command = [*FERNPACK, "run", corpus, *FLAGS, "--scheduler", client.scheduler.address]
    runs = [subprocess.Popen(command, stdout=subprocess.DEVNULL) for _ in range(2)]
    assert [run.wait(120) for run in runs] == [0, 0]
    assert contents("results.zarr") == contents(undisturbed)


@pytest.mark.parametrize(
    ("pattern", "damage"),
    [
        ("segments/*/c.0", Path.unlink),
        ("segments/*/c.0", lambda path: path.write_bytes(b"x" + path.read_bytes()[1:])),
        (
            "segments/*/zarr.json",
            lambda path: path.write_text(path.read_text().replace("96", "97")),
        ),
        ("segments/*/zarr.json", lambda path: shutil.rmtree(path.parent)),
        ("results/psnr/c.0", Path.unlink),
        ("results/image/c.0", lambda path: path.write_bytes(path.read_bytes()[::-1])),
        ("listings/*/zarr.json", lambda path: path.write_text("{")),
        ("listings/*/*/zarr.json", Path.unlink),
        ("runs/*/zarr.json", lambda path: path.write_text("")),
    ],
)
def test_verify_finds_damage_and_the_next_run_mends_it(
    corpus, undisturbed, client, pattern, damage
):
    shutil.copytree(undisturbed, "results.zarr")
    damage(min(Path("results.zarr").glob(pattern)))
    assert pattern.partition("/")[0] in invoke("verify", "results.zarr", code=1).stdout
    assert workflows.run(corpus, client=client, **JOB).encoded < RESULTS
    assert contents("results.zarr") == contents(undisturbed)


def test_an_input_that_kills_or_hangs_its_worker_fails_alone(corpus, undisturbed, expendable):
    shutil.copytree(corpus, "in")
    for name in ("crash", "hang"):
        Path(f"in/photo1{name}.png").write_text(name)
    expendable.register_plugin(poison())
    outcome = workflows.run("in", codecs="jpeg", bpp=[1, 2], time_limit=900, client=expendable)
    failures = outcome.results.query("status == 'failed'").groupby("image")["error"].first()
    assert "killed its worker" in failures.pop("photo1crash.png")
    assert "time limit of 900 s" in failures.item()
    expected = [row for row in contents(undisturbed) if row[1] == "jpeg"]
    assert [row for row in contents("results.zarr") if row[3] == "ok"] == expected
