import logging
from functools import partial
from pathlib import Path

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


@pytest.fixture(scope="session")
def client():
    """Two worker processes, shared by every test that does them no harm."""
    with local_client(2) as client:
        yield client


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
