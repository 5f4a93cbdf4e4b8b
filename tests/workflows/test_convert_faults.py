"""Each fault ends, after a rerun if need be, with an undisturbed conversion's bytes."""

import os
import resource
import signal
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from fernpack import workflows
from support.clusters import local_client, wait_until
from support.commands import FERNPACK, invoke
from support.data_sets import files_under, members_of, samples, write_tar

pytestmark = pytest.mark.slow

JOB = {"codecs": "webp", "bpp": 3}
FLAGS = ["--codec", "webp", "--bpp", "3"]


@pytest.fixture(scope="module")
def shards(tmp_path_factory):
    folder = tmp_path_factory.mktemp("shards")
    for number in range(2):
        write_tar(folder / f"{number}.tar", samples(24 * number, 24, 64))
    return folder


@pytest.fixture(scope="module")
def undisturbed(shards, client, tmp_path_factory):
    out = tmp_path_factory.mktemp("undisturbed")
    assert workflows.convert(shards, out, client=client, **JOB).converted == 48
    return files_under(out)


@pytest.fixture(scope="module")
def expendable():
    with local_client(2) as client:
        yield client


def stall_in_a_shard(flag):
    """A worker's next shard stops after its first member, and makes the file `flag`."""
    from fernpack.pipeline.sources.archives import tar

    def copy_range(*arguments, real=tar.copy_range):
        tar.copy_range = real
        real(*arguments)
        Path(flag, str(os.getpid())).touch()
        while Path(flag).exists():
            time.sleep(0.01)

    tar.copy_range = copy_range


@pytest.fixture
def stalled(expendable):
    """A folder in which stalled workers leave their ids. They go on once it is moved."""
    (folder := Path("stalled").absolute()).mkdir()
    expendable.wait_for_workers(2)
    namespace = {"Path": Path, "os": os, "time": time}
    expendable.run(type(stall_in_a_shard)(stall_in_a_shard.__code__, namespace), str(folder))
    return folder


def test_a_worker_killed_in_a_shard(shards, undisturbed, expendable, stalled):
    with ThreadPoolExecutor() as background:
        running = background.submit(workflows.convert, shards, "out", client=expendable, **JOB)
        wait_until(lambda: len(list(stalled.iterdir())) == 2)
        assert not list(Path("out").glob("*.tar"))
        os.kill(int(next(stalled.iterdir()).name), signal.SIGKILL)
        stalled.rename("released")
        assert running.result().converted == 48
    assert files_under("out") == undisturbed


def test_everything_killed_in_a_shard(shards, undisturbed, expendable, stalled, client):
    address = expendable.scheduler.address
    with subprocess.Popen(
        [*FERNPACK, "convert", shards, "out", *FLAGS, "--scheduler", address]
    ) as run:
        wait_until(lambda: len(list(stalled.iterdir())) == 2)
        run.kill()
    for worker in stalled.iterdir():
        os.kill(int(worker.name), signal.SIGKILL)
    assert [path.suffix for path in Path("out").iterdir() if path.is_file()] == [".partial"] * 2
    workflows.convert(shards, "out", client=client, **JOB)
    assert files_under("out") == undisturbed


def test_the_client_killed_while_it_codes(shards, undisturbed, client):
    command = [*FERNPACK, "convert", shards, "out", *FLAGS, "--workers", "1"]
    with subprocess.Popen(command, process_group=0) as process:
        wait_until(Path("out/0.tar").exists)
        os.killpg(process.pid, signal.SIGKILL)
    assert list(files_under("out")) == ["0.tar"]
    written = Path("out/0.tar").stat().st_ctime_ns
    workflows.convert(shards, "out", client=client, **JOB)
    assert (files_under("out"), Path("out/0.tar").stat().st_ctime_ns) == (undisturbed, written)


def test_a_full_disk_names_the_file_and_publishes_no_part(shards, undisturbed, client):
    def limit_files(size=50_000):
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))

    workflows.convert(shards, "first", store="kept.zarr", client=client, **JOB)
    flags = *FLAGS, "--store", "kept.zarr", "--workers", "1"
    done = subprocess.run(
        [*FERNPACK, "convert", shards, "out", *flags],
        preexec_fn=limit_files,
        capture_output=True,
        text=True,
    )
    assert (done.returncode, files_under("out")) == (1, {})
    assert "out/0.tar (File too large)" in done.stderr
    workflows.convert(shards, "out", store="kept.zarr", client=client, **JOB)
    assert files_under("out") == undisturbed


def test_a_truncated_shard_keeps_its_whole_members(shards, undisturbed, client):
    whole = (shards / "0.tar").read_bytes()
    Path("0.tar").write_bytes(whole[: whole.index(b"005.png") + 700])
    flags = *FLAGS, "--scheduler", client.scheduler.address
    assert "0.tar: the tar archive is cut short or damaged in 005.png" in (
        invoke("convert", "0.tar", "out", *flags, code=1).stderr
    )
    Path("whole.tar").write_bytes(undisturbed["0.tar"])
    assert list(members_of("out/0.tar").items()) == list(members_of("whole.tar").items())[:10]
