import logging
import os
from contextlib import nullcontext
from functools import partial
from pathlib import Path

import fsspec
import pytest
from hypothesis import HealthCheck, settings

from fernpack import workflows
from support import pictures
from support.clusters import local_client

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


# These are the first to use every encoder. Side by side, each would compile them all.
COMPILING_FILES = {"test_round_trips", "test_targets", "test_pinned_quality"}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Keep each file's tests in one process, where they share their fixtures."""
    for item in items:
        name = item.path.stem
        item.add_marker(pytest.mark.xdist_group("encoders" if name in COMPILING_FILES else name))


@pytest.fixture(scope="session")
def client():
    """Two worker processes, shared by every test that does them no harm."""
    with local_client(2) as client:
        yield client


@pytest.fixture
def shared_cluster(client, monkeypatch):
    """Let every run use the tests' cluster, in place of starting its own."""
    shared = nullcontext(client.scheduler.address)
    monkeypatch.setattr("fernpack.workflows.cluster.connecting.local_cluster", lambda _: shared)


@pytest.fixture
def convert(client):
    return partial(workflows.convert, client=client)


@pytest.fixture
def warnings_logged():
    """What fernpack warns of, wherever the command line may have sent its log before."""
    messages, handler = [], logging.Handler()
    handler.emit = lambda record: messages.append(record.getMessage())
    logging.getLogger("fernpack").addHandler(handler)
    yield messages
    logging.getLogger("fernpack").removeHandler(handler)


@pytest.fixture
def photos():
    return pictures.make_corpus(Path("photos"))


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("FERNPACK_DATA", str(tmp_path / "downloads"))


@pytest.fixture
def bucket(monkeypatch):
    """An S3 emulator with one bucket. Only workers that are started later can reach it."""
    from moto.server import ThreadedMotoServer  # which is slow to import

    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    for name in [name for name in os.environ if name.startswith(("AWS_", "FSSPEC_"))]:
        monkeypatch.delenv(name)
    settings = {
        "AWS_ENDPOINT_URL": "http://{}:{}".format(*server.get_host_and_port()),
        "AWS_ACCESS_KEY_ID": "dummy",
        "AWS_SECRET_ACCESS_KEY": "dummy",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        "NO_PROXY": "127.0.0.1",
    }
    for name, value in settings.items():
        monkeypatch.setenv(name, value)
    system = fsspec.filesystem("s3", use_listings_cache=False)
    system.mkdir("bucket")
    yield system
    system.rm("bucket", recursive=True)  # the emulator keeps its contents between servers
    system.clear_instance_cache()
    server.stop()
