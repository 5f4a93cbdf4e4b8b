"""Globs, archives and servers each work, or fail with one message."""

import os
import shutil
from pathlib import Path

import click
import numpy as np
import pytest
import tifffile
import zarr

from fernpack import workflows
from fernpack.workflows.cli import main
from support import pictures
from support.commands import invoke, python
from support.servers import http_server
from support.sources import image_names
from support.stores import counts

JOB = {"codecs": "jpeg", "quality": 50}


def test_only_what_was_typed_is_a_pattern():
    pictures.make_corpus(Path("Trip 2"), 1, first=7)
    trip = pictures.make_corpus(Path("Trip [2024]"), 1).absolute()
    assert image_names("*.png", trip) == image_names("Trip [2024]/*.png") == ["photo0.png"]
    assert image_names("Trip [0-9]/*.png") == ["Trip 2/photo7.png"]


@pytest.mark.parametrize("pattern", ["in/**.png", "in/**/*.png", "in/***/p**.png"])
def test_two_stars_reach_every_depth(pattern):
    pictures.make_corpus(Path("in/sub"), 1)
    pictures.save(Path("in/sub/other.jpg"), pictures.grey())
    assert image_names(pattern) == ["sub/photo0.png"]


def test_click_is_told_not_to_expand_globs_on_windows(monkeypatch):
    monkeypatch.setattr(click.Command, "main", lambda self, **options: options)
    assert main()["windows_expand_args"] is False


@pytest.mark.skipif(os.name == "nt", reason="it needs POSIX permissions")
def test_a_closed_folder_is_passed_over_counted_and_warned_of(photos):
    (photos / "lost+found").mkdir(0)
    printed = python(
        "import logging, os, sys\n"
        "from fernpack.pipeline.files.walking import entries_under\n"
        "logging.basicConfig(stream=sys.stdout)\n"
        "os.chdir('photos')\n"
        "os.geteuid() or os.seteuid(65534)\n"
        "print(*(each.is_readable_kind for each in entries_under('.')))"
    )
    assert "lost+found: passed over" in printed
    assert printed.endswith("False True True True\n")


@pytest.mark.parametrize("inside", ["photos", "", "photos/*.png"])
def test_a_folder_in_an_archive_is_a_source(client, photos, inside):
    shutil.make_archive("all", "zip", ".", "photos")
    assert counts(workflows.run(f"zip://{inside}::all.zip", client=client, **JOB)) == (3, 0, 0)
    assert counts(workflows.run(photos, client=client, **JOB)) == (0, 3, 0)


def test_a_server_without_ranges_serves_large_files(client, photos):
    tifffile.imwrite(photos / "a b.tif", np.tile(pictures.grey(), (22, 20)))
    with http_server(photos) as (address, _):
        outcome = workflows.run(address + "/", client=client, **JOB)
    assert counts(outcome) == (4, 0, 0)
    assert outcome.results["image"][0] == "a b.tif"


def test_an_array_over_http_that_changes_is_noticed(client):
    array = zarr.create_array("served/a.zarr", data=pictures.grey())
    with http_server(Path("served")) as (address, _):
        for _ in range(2):
            assert counts(workflows.run(f"{address}/a.zarr", client=client, **JOB)) == (1, 0, 0)
            array[:] = ~pictures.grey()


def test_a_source_out_of_reach_is_one_message(photos):
    with http_server(photos) as (address, _):
        for source, code, cause in [
            (f"{address}/private.png", 1, "HTTP 403"),
            (f"{address}/gone.png", 2, "no such folder or file"),
            ("zip://a::gone.zip", 2, "no such folder or file"),
            ("zip://a::photos/photo0.png", 1, "not a zip file"),
            ("nosuch://a", 2, "Protocol not known"),
        ]:
            (line,) = invoke("run", source, code=code).stderr.splitlines()
            assert cause in line
    assert "Cannot connect" in invoke("run", f"{address}/a.png", code=1).stderr


def test_named_axes_make_one_image_and_a_stack_gives_a_file_that_decodes(client):
    zarr.create_array(
        "in/cyx.zarr", data=pictures.colour().transpose(2, 0, 1), dimension_names="cyx"
    )
    assert workflows.run("in", client=client, **JOB).results["channels"].tolist() == [3]
    zarr.create_array("stack.zarr", data=np.array([pictures.grey()] * 5))
    assert "first page" in invoke("encode", "stack.zarr", "a.fern").stderr
    invoke("decode", "a.fern", "a.png")
