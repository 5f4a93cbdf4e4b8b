"""Shards, archives, tables, lists and arrays, as sources of `run` and `evaluate`."""

import zipfile
from pathlib import Path

import pytest

from fernpack import workflows
from support import data_sets
from support.commands import invoke, invoke_json
from support.data_sets import cells, samples, write_parquet, write_tar, write_zip
from support.servers import http_server
from support.stores import counts

pytestmark = pytest.mark.slow

JOB = {"codecs": "jpeg", "quality": 50}


def errors_in(outcome):
    return dict(outcome.results.query("status == 'failed'")[["image", "error"]].values)


def test_every_kind_of_source_holds_the_same_images(client):
    Path("loose").mkdir()
    for name, content in samples(0, 4).items():
        Path("loose", name).write_bytes(content)
    assert counts(workflows.run("loose", client=client, **JOB)) == (4, 0, 0)
    write_tar("shards/s-08.tar", samples(0, 2))
    write_tar("shards/s-09.tar", samples(2, 2))
    write_tar("all.tar.gz", samples(0, 4), "w:gz")
    write_zip("all.zip", samples(0, 4))
    write_parquet("all.parquet", cells(4))
    Path("all.txt").write_text("".join(f"loose/00{number}.png\r\n" for number in range(4)))
    with http_server(Path()) as (address, _):
        rows = (f"{number},{address}/loose/00{number}.png\n" for number in range(4))
        Path("all.csv").write_text("label,url\n" + "".join(rows))
        for source, first in {
            "shards": "s-08.tar/000.png",
            "shards/s-{08..09}.tar": "s-08.tar/000.png",
            f"{address}/shards/s-{{08..09}}.tar": "s-08.tar/000.png",
            "all.tar.gz": "all.tar.gz/000.png",
            "all.zip": "all.zip/000.png",
            "all.parquet": "all.parquet/0",
            f"{address}/all.parquet": "all.parquet/0",
            "all.txt": "loose/000.png",
            "all.csv": "000.png",
        }.items():
            outcome = workflows.run(source, client=client, **JOB)
            assert (counts(outcome), outcome.results["image"][0]) == ((0, 4, 0), first), source


def test_shards_are_coded_evaluated_and_shown(client):
    write_tar("s-0.tar", samples(0, 3))
    Path("job.yaml").write_text("{source: 's-{0..0}.tar', codecs: jpeg, bpp: [2, 4]}")
    workflows.evaluate("job.yaml", client=client)
    assert workflows.status("results.zarr")["results"] == 6
    assert "s-0.tar/001.png" in Path("results-report/index.html").read_text()


def test_a_sample_repeats_and_a_larger_one_holds_it(client):
    write_tar("s.tar", samples(0, 12))
    drawn = [workflows.run("s.tar", sample=count, client=client, **JOB) for count in (3, 3, 5)]
    assert list(map(counts, drawn)) == [(3, 0, 0), (0, 3, 0), (2, 3, 0)]


def test_a_truncated_shard_loses_only_what_is_gone(client):
    whole = write_tar("whole.tar", samples(0, 3)).read_bytes()
    Path("cut.tar").write_bytes(whole[: whole.index(b"002.png") + 700])
    outcome = workflows.run("cut.tar", client=client, **JOB)
    assert counts(outcome) == (2, 0, 1)
    assert "cut short or damaged in 002.png" in errors_in(outcome)["cut.tar"]


def test_encrypted_and_oversized_members_fail_alone(client):
    with zipfile.ZipFile(write_zip("a.zip", samples(0, 3)), "a") as archive:
        archive.getinfo("000.png").flag_bits |= 1
        archive.getinfo("001.png").file_size = 1 << 30  # so that to inflate it would be an error
        archive.comment = b"makes it write its directory again"
    errors = errors_in(outcome := workflows.run("a.zip", client=client, **JOB))
    assert outcome.encoded == 1
    assert "encrypted" in errors["a.zip/000.png"]
    assert "256 MiB at most" in errors["a.zip/001.png"]


def test_cells_without_images_are_counted_and_dead_urls_fail_alone(client, photos):
    write_parquet("a.parquet", [None, {"bytes": None, "path": "gone.png"}, *cells(1)])
    outcome = workflows.run("a.parquet", client=client, **JOB)
    assert (outcome.encoded, outcome.failed, outcome.skipped) == (1, 0, 2)
    with http_server(photos) as (address, _):
        Path("urls.txt").write_text(f"{address}/photo0.png\n{address}/gone.png\n")
        errors = errors_in(workflows.run("urls.txt", client=client, **JOB))
    assert list(errors) == ["gone.png"]
    assert "404" in errors["gone.png"]


def test_a_wrong_column_names_the_right_ones(client):
    write_parquet("a.parquet", cells(1))
    flags = "--column", "picture", "--scheduler", client.scheduler.address
    assert "its columns are label, image" in invoke("run", "a.parquet", *flags, code=2).stderr


@pytest.mark.parametrize("zarr_format", [2, 3])
def test_each_plane_of_an_ome_zarr_is_an_image(client, zarr_format):
    data_sets.write_ome_zarr("cells.zarr", zarr_format)
    outcome = workflows.run("cells.zarr", codecs="zstd", lossless=True, client=client)
    shapes = outcome.results.set_index("image")[["width", "channels", "bits"]]
    assert (outcome.failed, shapes.loc["0/2"].tolist()) == (0, [112, 2, 16])


def test_an_export_takes_some_codecs_and_targets(client, photos):
    workflows.run(photos, codecs=["jpeg", "webp"], quality=[30, 70], client=client)
    invoke("export", "results.zarr", "out", "--codec", "webp", "--target", "quality=30")
    assert {path.parent.as_posix() for path in Path("out").rglob("photo*")} == {
        "out/webp/quality=30"
    }
    assert "jpeg, webp" in invoke("export", "results.zarr", "out", "--codec", "x", code=2).stderr
    assert invoke_json("status", "results.zarr")["results"] == 12
