import hashlib
from pathlib import Path

import pytest

from fernpack.pipeline.sources.datasets import known_datasets
from fernpack.workflows import RunError, UsageError
from support import pictures
from support.servers import ftp_server, http_server
from support.sources import image_names


@pytest.fixture
def server(tmp_path):
    with http_server(pictures.make_corpus(tmp_path / "served", 1)) as served:
        yield served


def define(url, digest=None, name="a.png"):
    digest = digest or hashlib.sha256(Path("served/photo0.png").read_bytes()).hexdigest()
    Path("datasets.yaml").write_text(
        f"mine:\n  download:\n    {name}: {{url: '{url}', sha256: '{digest}'}}\n"
    )


def test_the_package_knows_three_data_sets():
    known = known_datasets([])
    assert (len(known["kodak"].download), len(known["waterloo"].download)) == (24, 5)
    assert len(image_names("sample")) == 8


def test_a_file_is_downloaded_once_and_again_if_it_is_damaged(server):
    address, requests = server
    define(f"{address}/photo0.png")
    assert image_names("mine") == image_names("MINE") == ["a.png"]
    assert len(requests) == 1
    Path("downloads/mine/a.png").write_bytes(b"damaged")
    image_names("mine")
    assert Path("downloads/mine/a.png").read_bytes() == Path("served/photo0.png").read_bytes()


@pytest.mark.parametrize(
    ("path", "digest", "cause"),
    [("photo0.png", "a" * 64, "does not match"), ("gone.png", None, "404")],
)
def test_a_failed_download_names_its_cause_and_leaves_nothing(server, path, digest, cause):
    define(f"{server[0]}/{path}", digest)
    with pytest.raises(RunError, match=f"a.png.*{cause}"):
        image_names("mine")
    assert not list(Path("downloads").rglob("*.png"))


def test_a_download_over_ftp():
    with ftp_server(pictures.make_corpus(Path("served").absolute(), 1)) as address:
        define(f"{address}/gone.png")
        with pytest.raises(RunError, match=r"cannot download a\.png"):
            image_names("mine")
        define(f"{address}/photo0.png")
        assert image_names("mine") == ["a.png"]


def test_a_download_cannot_be_named_outside_its_folder(server):
    define(f"{server[0]}/photo0.png", name="../a.png")
    with pytest.raises(UsageError, match=r"line 3.*inside"):
        image_names("mine")


def test_a_path_is_relative_to_the_file_that_gives_it(tmp_path):
    pictures.make_corpus(tmp_path / "project" / "photos", 2)
    (tmp_path / "project" / "datasets.yaml").write_text("mine:\n  path: photos\n")
    assert len(image_names("mine", tmp_path / "project")) == 2


def test_an_unknown_source_lists_the_data_sets():
    with pytest.raises(UsageError, match="sample, kodak, waterloo"):
        image_names("kodack")
