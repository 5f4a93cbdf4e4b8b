"""Clusters that were started apart from the run, and object storage."""

import json
import os
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import dask
import pytest
import trustme
import zarr
from distributed import Client

from fernpack import workflows
from support import pictures
from support.clusters import dask_program, wait_until
from support.commands import FERNPACK, invoke, invoke_json
from support.copies import altered_copy
from support.stores import contents, counts

pytestmark = [pytest.mark.slow, pytest.mark.extra]

JOB = {"codecs": "jpeg", "quality": [30, 70]}


@pytest.fixture
def programs():
    with ExitStack() as stack:
        yield lambda *arguments, **options: stack.enter_context(dask_program(*arguments, **options))


@pytest.fixture
def expected(client, photos):
    workflows.run(photos, store="expected.zarr", client=client, **JOB)
    return contents("expected.zarr")


def start_scheduler(programs, *arguments):
    file = Path("scheduler.json")
    programs("scheduler", "--port", 0, "--scheduler-file", file, *arguments)
    wait_until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
    return json.loads(file.read_text())["address"]


def test_over_tls_with_a_worker_that_joins_late_and_shares_no_folder(programs, expected):
    authority = trustme.CA()
    authority.cert_pem.write_to_path("ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path("own.pem")
    ca, own = (str(Path(name).absolute()) for name in ("ca.pem", "own.pem"))
    flags = "--protocol", "tls", "--tls-ca-file", ca, "--tls-cert", own
    address = start_scheduler(programs, *flags)
    assert address.startswith("tls://127.0.0.1")
    here = "/proc/self/cwd"  # which is another folder for the worker
    Path("apart").mkdir()
    with (
        dask.config.set(
            {"distributed.comm.tls.ca-file": ca, "distributed.comm.tls.client.cert": own}
        ),
        ThreadPoolExecutor() as background,
    ):
        running = background.submit(
            workflows.run, f"{here}/photos", store=f"{here}/results.zarr", scheduler=address, **JOB
        )
        programs("worker", address, "--no-nanny", *flags, cwd="apart")
        assert counts(running.result()) == (6, 0, 0)
    assert contents("results.zarr") == expected
    assert not list(Path("apart").iterdir())


def test_a_worker_with_another_version_is_refused_by_name_until_it_leaves(programs, expected):
    other = altered_copy("codec/errors.py", "class", "ANOTHER_VERSION = True\nclass")
    address = start_scheduler(programs)
    programs("worker", address, "--no-nanny")
    stranger = programs(
        "worker",
        address,
        "--no-nanny",
        "--name",
        "stranger",
        env=other,
    )
    flags = "run", "photos", "--codec", "jpeg", "--quality", "30,70", "--scheduler", address
    with Client(address, set_as_default=False) as watcher:
        watcher.wait_for_workers(2, timeout=120)
        assert "the worker stranger at tcp://127.0.0.1" in invoke(*flags, code=1).stderr
        stranger.kill()
        wait_until(lambda: len(watcher.nthreads()) == 1)
    assert invoke_json(*flags)["encoded"] == 6
    assert contents("results.zarr") == expected


def test_a_source_and_a_store_on_s3(expected, bucket):
    bucket.put("photos", "bucket/in/", recursive=True)
    source, store = "s3://bucket/in/photos", "s3://bucket/out/results.zarr"
    assert counts(workflows.run(source, store=store, workers=1, **JOB)) == (6, 0, 0)
    assert counts(workflows.run(source + "/*1.png", store=store, **JOB)) == (0, 2, 0)
    assert contents(store) == expected
    assert workflows.export(store, "out") == 6
    bucket.rm(min(bucket.glob("bucket/out/results.zarr/segments/*/c.0")))
    assert "missing" in workflows.verify(store)[0]
    pictures.save(Path("new.png"), pictures.noise(8, 8))
    bucket.put("new.png", "bucket/in/photos/photo2.png")
    assert workflows.run(source, store=store, workers=1, **JOB).encoded >= 4
    assert workflows.verify(store) == []
    assert (
        "not a fernpack store" in invoke("run", source, "--store", "s3://bucket/in", code=2).stderr
    )
    assert "s3://nowhere" in invoke("run", source, "--store", "s3://nowhere/x", code=1).stderr


def test_a_public_bucket_needs_no_keys_and_nothing_is_left_open_at_exit(photos, bucket):
    zarr.create_array("photos/a.zarr", data=pictures.grey())
    bucket.put("photos", "bucket/", recursive=True, ACL="public-read")
    bucket.chmod("bucket", "public-read")
    keyless = {name: value for name, value in os.environ.items() if "ACCESS_KEY" not in name}
    command = [
        *FERNPACK,
        "run",
        "s3://bucket/photos",
        "--codec",
        "jpeg",
        "--bpp",
        "2",
        "--workers",
        "1",
    ]
    for store, environment in (("results.zarr", keyless), ("s3://bucket/results.zarr", None)):
        done = subprocess.run(
            [*command, "--store", store], env=environment, capture_output=True, text=True
        )
        assert "4 encoded" in done.stdout
        assert "Unclosed" not in done.stderr
