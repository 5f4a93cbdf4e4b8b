"""A partition that goes whole to a worker gives what distributing its images gives."""

import os
import shutil
import time
from collections import Counter
from pathlib import Path

import dask
import numpy as np
import pytest
from PIL import Image

from fernpack import codec, workflows
from fernpack.pipeline.conversion.ledger import Ledger
from fernpack.pipeline.sources import partitions
from support import pictures
from support.clusters import local_client, poison, tasks_started
from support.data_sets import file_of, files_under, members_of, photo, samples, write_tar
from support.servers import http_server
from support.stores import contents, counts

pytestmark = pytest.mark.slow

JOB = {"codecs": "webp", "lossless": True}


@pytest.fixture
def small_partitions(monkeypatch):
    monkeypatch.setattr(partitions, "_MOST_FILES", 2)


def write_shards(numbers, folder="in"):
    for number in numbers:
        write_tar(f"{folder}/{number}.tar", samples(2 * number, 2, 24))


def write_files(numbers):
    for number in numbers:
        pictures.save(Path(f"in/{number:02}.bmp"), photo(number, 24))


def change_times(folder):
    return {name: Path(folder, name).stat().st_ctime_ns for name in files_under(folder)}


def test_enough_shards_go_whole_and_one_shard_is_spread(client, convert):
    write_shards(range(4))
    start = time.time()
    assert convert("in", "out", **JOB).converted == 8
    assert counts(workflows.run("in", client=client, **JOB)) == (8, 0, 0)
    assert not any(tasks_started(client, "run_batch", start).values())
    assert convert("in/0.tar", "one", **JOB).converted == 2
    assert sum(tasks_started(client, "run_batch", start).values()) == 2
    assert files_under("one")["0.tar"] == files_under("out")["0.tar"]
    workflows.run("in/0.tar", store="one.zarr", client=client, **JOB)
    assert contents("one.zarr") == contents("results.zarr")[:2]


def test_an_added_shard_is_the_only_work(client, convert):
    write_shards([0, 2, 3, 4])
    convert("in", "out", **JOB)
    workflows.run("in", client=client, **JOB)
    before = change_times("out")
    write_shards([1])
    start = time.time()
    assert convert("in", "out", **JOB).converted == 10
    assert sum(tasks_started(client, "run_partition", start).values()) == 1
    assert change_times("out").items() > before.items()
    assert counts(workflows.run("in", client=client, **JOB)) == (2, 8, 0)


def test_a_remote_shard_is_downloaded_once(client, convert):
    write_shards(range(4))
    gets = Counter()

    def count(request):
        if request.command == "GET" and Path(f"in{request.path}").exists():
            gets[request.path] += 1

    with http_server("in", count) as (address, _):
        source, once = f"{address}/{{0..3}}.tar", {f"/{number}.tar": 1 for number in range(4)}
        assert (convert(source, "out", **JOB).converted, gets) == (8, once)
        gets.clear()
        assert (workflows.run(source, client=client, **JOB).encoded, gets) == (8, once)
        gets.clear()
        assert (convert(f"{address}/0.tar", "one", **JOB).converted, gets) == (2, {"/0.tar": 2})
        before = change_times("out")  # This server gives no fingerprints, so digests must tell.
        write_tar("in/3.tar", samples(6, 3, 24))
        assert convert(source, "out", **JOB).converted == 9
        assert [name for name, _ in change_times("out").items() - before.items()] == ["3.tar"]


def test_a_folder_that_grows_splits_its_records_and_loses_no_row(convert, small_partitions):
    write_files(range(0, 30, 5))
    convert("in", "out", **JOB)
    before, records = change_times("out"), len(Ledger("out/.fernpack").read_all().starts)
    Path("in/05.bmp").unlink()
    write_files(number for number in range(30) if number % 5)
    done = convert("in", "out", **JOB)
    assert (done.converted, done.left_over, done.failed) == (29, 1, 0)
    assert len(Ledger("out/.fernpack").read_all().starts) > records
    assert change_times("out").items() > before.items()
    assert convert("in", "out", prune=True, **JOB).pruned == 1
    for number in set(range(30)) - {5}:
        assert np.array_equal(Image.open(f"out/{number:02}.webp"), photo(number, 24))
    assert len(files_under("out")) == 29


def test_names_that_could_collide_are_never_in_two_partitions(convert, small_partitions):
    names = ["a.bmp", "A.tif", "a.bmp.bmp", "a.fern/inside.bmp", "a-.bmp", "a.c.bmp", "a~2.bmp"]
    for number, name in enumerate(names):
        pictures.save(Path("in", name), photo(number, 24))
    Path("in/a.tif.fern").write_text("not ours")
    assert convert("in", "out", lossless=True).converted == len(names)
    outputs = files_under("out")
    assert outputs.pop("a.tif.fern") == b"not ours"
    assert len({name.lower() for name in outputs} - {"a.tif.fern"}) == len(names)
    decoded = {codec.decode(data).tobytes() for data in outputs.values()}
    assert decoded == {photo(number, 24).tobytes() for number in range(len(names))}


def test_a_run_over_many_partitions_resumes_and_reuses_by_content(client, small_partitions):
    write_files(range(24))
    assert counts(workflows.run("in", client=client, **JOB)) == (24, 0, 0)
    first = contents("results.zarr")
    Path("in").rename("moved")
    assert counts(workflows.run("moved", client=client, **JOB)) == (0, 24, 0)
    assert counts(workflows.run("moved", codecs=["webp", "png"], lossless=True, client=client)) == (
        24,
        24,
        0,
    )
    assert [row for row in contents("results.zarr") if row[1] == "webp"] == first


def test_a_source_without_stamps_does_not_add_a_listing_each_time(client, photos):
    with http_server(photos) as (address, _):
        for _ in range(3):
            workflows.run(f"{address}/", client=client, **JOB)
    assert len(list(Path("results.zarr/listings").glob("*/zarr.json"))) == 1
    assert len(contents("results.zarr")) == 3


def test_a_copy_of_the_output_is_checked_and_not_written_again(convert):
    write_shards(range(4))
    convert("in", "out", **JOB)
    shutil.copytree("out", "copy")
    before = change_times("copy")
    assert convert("in", "copy", **JOB).converted == 8
    assert change_times("copy") == before


def test_label_images_and_scores_in_whole_shards(convert):
    for number in range(4):
        images = {"0.bmp": photo(number), "1.bmp": pictures.labels() + number}
        write_tar(f"in/{number}.tar", {name: file_of(each, "bmp") for name, each in images.items()})
    done = convert("in", "out", codecs="jxl", ssimulacra2=60)
    assert (done.converted, done.exact_because) == (8, {"content": 4})


@pytest.mark.extra
def test_an_image_that_kills_or_hangs_a_shards_worker_fails_alone():
    write_shards(range(3))
    for name in ("crash", "hang"):
        write_tar(f"in/{name}.tar", samples(0, 1) | {"x.png": name.encode()} | samples(1, 1))
    with dask.config.set({"distributed.scheduler.allowed-failures": 0}), local_client(2) as client:
        client.register_plugin(poison())
        done = workflows.convert("in", "out", time_limit=900, client=client, **JOB)
    assert (done.converted, sorted(done.failures)) == (10, ["crash.tar/x.png", "hang.tar/x.png"])
    assert list(members_of("out/hang.tar"))[::2] == ["000.webp", "x.png", "001.txt"]


def test_workers_that_share_no_folder_leave_the_writing_to_the_client():
    write_shards(range(4))
    Path("apart").mkdir()
    here = "/proc/self/cwd"  # This is another folder for the worker.
    with local_client(1) as client:
        client.run(os.chdir, str(Path("apart").absolute()))
        assert workflows.convert(f"{here}/in", f"{here}/out", client=client, **JOB).converted == 8
    assert (len(files_under("out")), list(Path("apart").iterdir())) == (4, [])
