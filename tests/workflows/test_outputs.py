"""No command replaces a file that is not its own, and none takes its own for input."""

import io
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from fernpack import codec, workflows
from support import pictures
from support.commands import FERNPACK, invoke
from support.stores import counts

pytestmark = pytest.mark.slow

JOB = {"codecs": "jpeg", "quality": 50}


@pytest.fixture
def files():
    pictures.save(Path("a.png"), pictures.grey())
    pictures.save(Path("b.png"), pictures.colour())
    Path("a.fern").write_bytes(codec.encode(pictures.grey()))
    Path("notes.png").write_text("precious")


@pytest.mark.parametrize(
    "arguments",
    [
        ["encode", "a.png", "b.png"],
        ["encode", "a.png", "link.fern"],
        ["decode", "a.fern", "notes.png"],
        ["info", "a.fern", "--partition", "notes.png"],
    ],
)
def test_a_file_of_another_kind_is_never_replaced(files, arguments):
    Path("link.fern").symlink_to("b.png")
    before = Path(arguments[-1]).read_bytes()
    assert "exists and is not a" in invoke(*arguments, code=2).stderr
    assert Path(arguments[-1]).read_bytes() == before


def test_a_file_of_the_same_kind_is_replaced_through_a_link_and_keeps_its_mode(files):
    Path("link.fern").symlink_to("a.fern")
    Path("a.fern").chmod(0o600)
    invoke("encode", "b.png", "link.fern")
    assert Path("link.fern").is_symlink()
    assert codec.info(Path("a.fern").read_bytes()).channels == 3
    assert (Path("a.fern").stat().st_mode & 0o777) == 0o600


def test_a_dash_is_standard_input_or_output(files):
    def piped(data, *arguments):
        return subprocess.run(
            [*FERNPACK, *arguments], input=data, capture_output=True, check=True
        ).stdout

    data = piped(Path("a.png").read_bytes(), "encode", "-", "-")
    assert data == Path("a.fern").read_bytes()
    assert np.array_equal(
        Image.open(io.BytesIO(piped(data, "decode", "-", "-"))), codec.decode(data)
    )
    assert not Path("-").exists()


def test_a_picture_too_wide_for_a_format_names_the_file_and_the_limit(client):
    wide = np.zeros((1, 16_400), np.uint8)
    Path("wide.fern").write_bytes(codec.encode(wide, "wavelet"))
    message = invoke("decode", "wide.fern", "out.webp", code=2).stderr
    assert "out.webp: the picture is 16400x1, and WebP holds at most 16383" in message
    outcome = workflows.run(
        pictures.save(Path("wide.png"), wide), codecs="webp", bpp=1, client=client
    )
    assert "at most 16383" in outcome.results["error"].item()


@pytest.mark.parametrize("keeps_manifests", [True, False])
def test_stores_reports_and_exports_are_never_input(client, photos, keeps_manifests):
    assert counts(workflows.run(".", report=True, client=client, **JOB)) == (3, 0, 0)
    workflows.report("results.zarr", "photos")
    workflows.export("results.zarr", "files")
    workflows.export("results.zarr", ".", decoded=True)
    for manifest in [] if keeps_manifests else list(Path().rglob(".fernpack-files")):
        manifest.unlink()
    for source in (".", "**/*.png"):
        outcome = workflows.run(source, client=client, **JOB)
        assert (counts(outcome), outcome.skipped) == ((0, 3, 0), 0)
    assert "never input" in invoke("run", "files", code=1).stderr
    workflows.report("results.zarr", "photos")
    workflows.export("results.zarr", "files")


@pytest.mark.parametrize(
    ("command", "name"),
    [
        (["report", "results.zarr", "--out", "mine"], "index.html"),
        (["report", "results.zarr", "--out", "mine"], "pictures/image0-original.png"),
        (["export", "results.zarr", "mine"], "results.csv"),
        (["export", "results.zarr", "mine"], "jpeg/quality=50/photo0.png.jpg"),
        (["evaluate", "job.yaml"], "junit.xml"),
    ],
)
def test_other_files_in_an_output_folder_are_left_alone(client, photos, command, name):
    workflows.run(photos, client=client, **JOB)
    Path("job.yaml").write_text("{source: photos, codecs: jpeg, quality: 50, report: mine}")
    Path("mine", name).parent.mkdir(parents=True)
    Path("mine", name).write_text("precious")
    assert f"{name} exists" in invoke(*command, code=2).stderr
    assert [path.read_text() for path in Path("mine").rglob("*") if path.is_file()] == ["precious"]


def test_a_folder_whose_name_is_not_utf_8_has_a_report(client):
    folder = pictures.make_corpus(Path(os.fsdecode(b"caf\xe9")), 1)
    (folder / "empty.png").touch()
    flags = "--codec", "jpeg", "--store", folder / "s.zarr", "--scheduler", client.scheduler.address
    done = subprocess.run([*FERNPACK, "run", folder, *flags], capture_output=True, text=True)
    assert "4 encoded, 0 reused, 4 failed" in done.stdout
    assert "caf\\xe9" in (folder / "s-report/index.html").read_text("utf-8")
