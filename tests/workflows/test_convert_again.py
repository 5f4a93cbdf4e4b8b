"""A second conversion into the same place loses nothing that the first one wrote."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray
import zarr
from PIL import Image

from fernpack import workflows
from fernpack.pipeline.conversion.ledger import Ledger
from fernpack.pipeline.conversion.records import Written
from fernpack.pipeline.sources.partitions import SourcePartition
from support import data_sets, pictures
from support.commands import invoke
from support.data_sets import (
    as_version_1_wrote_it,
    cells,
    files_under,
    photo,
    samples,
    write_parquet,
    write_tar,
)

JOB = {"codecs": "webp", "lossless": True}


def set_aside(out="out"):
    files = (path for path in Path(out, ".fernpack/replaced").rglob("*") if path.is_file())
    return {path.name: path.read_bytes() for path in files}


@pytest.mark.parametrize("is_of_version_1", [False, True])
def test_outputs_outlive_their_originals_until_they_are_pruned(client, convert, is_of_version_1):
    pictures.make_corpus(Path("in/sub"))
    convert("in", "out", **JOB)
    first = files_under("out")
    if is_of_version_1:
        as_version_1_wrote_it("out")
    shutil.rmtree("in/sub")
    pictures.save(Path("in/new.png"), photo(0))
    flags = "--codec", "webp", "--lossless", "--scheduler", client.scheduler.address
    for _ in range(2):
        assert "from earlier runs: 3 files" in invoke("convert", "in", "out", *flags).stdout
        assert files_under("out").items() > first.items()
    assert "Pruned from the output: 3" in invoke("convert", "in", "out", *flags, "--prune").stdout
    assert sorted(path.name for path in Path("out").iterdir()) == [".fernpack", "new.webp"]


@pytest.mark.parametrize("is_of_version_1", [False, True])
def test_a_new_original_does_not_take_the_name_of_an_earlier_output(convert, is_of_version_1):
    pictures.save(Path("in/a.png"), photo(0))
    pictures.save(Path("in/same.png"), photo(1))
    convert("in", "out", **JOB)
    if is_of_version_1:
        as_version_1_wrote_it("out")
    Path("in/a.png").unlink()
    pictures.save(Path("in/a.bmp"), photo(2))
    assert convert("in", "out", **JOB).left_over == 1
    pictures.save(Path("in/same.bmp"), photo(3))
    convert("in", "out", **JOB)
    expected = {"a.bmp.webp": 2, "a.webp": 0, "same.bmp.webp": 3, "same.webp": 1}
    assert list(files_under("out")) == list(expected)
    for name, number in expected.items():
        assert np.array_equal(Image.open(f"out/{name}"), photo(number))


def test_an_output_of_version_1_that_would_be_made_otherwise_now_is_replaced(convert, photos):
    convert(photos, "out", **JOB)
    right = Path("out/photo0.webp").read_bytes()
    Path("out/photo0.webp").write_bytes(right[::-1])  # as if it were a mask, coded lossily
    as_version_1_wrote_it("out")
    pictures.save(photos / "new.png", photo(0))
    assert convert(photos, "out", **JOB).left_over == 0
    assert (Path("out/photo0.webp").read_bytes(), set_aside()) == (
        right,
        {"photo0.webp": right[::-1]},
    )


def test_an_archive_whose_names_version_1_garbled_is_mended(convert):
    data_sets.write_zip(Path("a.zip"), {"café.png": data_sets.file_of(photo(0))})
    convert("a.zip", "out", **JOB)
    data_sets.write_zip("out/a.zip", {"caf├⌐.webp": b""})
    as_version_1_wrote_it("out")
    assert convert("a.zip", "out", **JOB).failed == 0
    assert list(data_sets.members_of("out/a.zip")) == ["café.webp"]


def test_a_kept_original_does_not_take_the_name_of_an_earlier_output(convert):
    pictures.save(Path("in/a.png"), photo(0))
    convert("in", "out", **JOB)
    first = Path("out/a.webp").read_bytes()
    Path("in/a.png").unlink()
    kept = pictures.save(Path("in/a.webp"), photo(1), quality=10).read_bytes()
    convert("in", "out", **JOB)
    assert files_under("out") == {"a.webp": first, "a~2.webp": kept}


def test_an_output_whose_original_has_changed_is_set_aside(convert, photos, warnings_logged):
    convert(photos, "out", **JOB)
    first, untouched = files_under("out"), Path("out/photo1.webp").stat().st_mtime_ns
    pictures.save(photos / "photo0.png", photo(9))
    (photos / "photo2.png").write_bytes(b"")  # as if it had been emptied to free the disk
    assert convert(photos, "out", **JOB).left_over == 1
    assert np.array_equal(Image.open("out/photo0.webp"), photo(9))
    assert set_aside() == {"photo0.webp": first["photo0.webp"]}
    assert any("photo0.webp: replaced by other content" in each for each in warnings_logged)
    assert files_under("out")["photo2.webp"] == first["photo2.webp"]
    assert Path("out/photo1.webp").stat().st_mtime_ns == untouched


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("a.tar", lambda path, first: write_tar(path, samples(first, 3 - first))),
        ("a.zip", lambda path, first: data_sets.write_zip(path, samples(first, 3))),
        ("a.parquet", lambda path, first: write_parquet(path, cells(3)[first:])),
    ],
)
def test_an_archive_that_has_lost_members_needs_prune(convert, name, write):
    convert(write(name, 0), "out", **JOB)
    first = files_under("out")
    done = convert(write(name, 1), "out", **JOB)
    assert "that it has lost" in done.failures[name]
    assert files_under("out") == first
    assert convert(name, "out", prune=True, **JOB).failed == 0
    assert files_under("out")[name] != first[name]


def test_a_shard_that_was_deleted_or_cut_is_never_pruned_by_mistake(convert):
    for number in range(3):
        write_tar(f"s-{number}.tar", samples(2 * number, 2))
    convert("s-{0..2}.tar", "out", **JOB)
    first = files_under("out")
    Path("s-0.tar").unlink()
    done = convert("s-{0..2}.tar", "out", **JOB)
    assert (done.failed, done.left_over, files_under("out")) == (0, 1, first)
    os.truncate("s-1.tar", 700)
    assert list(convert("s-{0..2}.tar", "out", prune=True, **JOB).failures) == ["s-1.tar"]
    assert files_under("out") == {name: first[name] for name in ("s-1.tar", "s-2.tar")}


def test_a_list_goes_on_naming_the_outputs_of_deleted_originals(convert, photos):
    Path("a.csv").write_text("path,label\nphotos/photo0.png,cat\n")
    convert("a.csv", "out", **JOB)
    (photos / "photo0.png").unlink()
    Path("a.csv").write_text("path,label\nphotos/photo0.png,cat\nphotos/photo1.png,dog\n")
    done = convert("a.csv", "out", **JOB)
    assert (done.converted, done.failed, done.left_over) == (1, 0, 1)
    rows = ["path,label", "photos/photo0.webp,cat", "photos/photo1.webp,dog"]
    assert Path("out/a.csv").read_text().splitlines() == rows


def test_an_output_in_a_hidden_folder_is_not_taken_to_be_missing(convert):
    original = pictures.save(Path(".cache/a.png"), photo(0))
    Path("a.txt").write_text(".cache/a.png\n")
    convert("a.txt", "out", **JOB)
    original.unlink()
    done = convert("a.txt", "out", **JOB)
    assert (done.failed, done.left_over) == (0, 1)


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_deleted_arrays_and_chunks_stay_readable(convert):
    def write(*names):
        arrays = {name: (("y", "x"), pictures.deep()) for name in names}
        encoding = {name: {"chunks": (48, 112), "compressors": None} for name in names}
        xarray.Dataset(arrays).to_zarr("in.zarr", mode="w", encoding=encoding)

    write("gone", "cut")
    convert("in.zarr", "out.zarr", lossless=True)
    write("cut", "new")
    shutil.rmtree("in.zarr/cut/c/0")
    assert list(convert("in.zarr", "out.zarr", lossless=True).failures) == ["cut"]
    result = xarray.open_zarr("out.zarr", consolidated=True)
    for name in ("gone", "cut", "new"):
        assert np.array_equal(result[name], pictures.deep())
    convert("in.zarr", "out.zarr", lossless=True, prune=True)
    assert set(xarray.open_zarr("out.zarr", consolidated=True)) == {"cut", "new"}
    assert np.array_equal(*(zarr.open_array(f"{each}.zarr/cut") for each in ("in", "out")))


@pytest.mark.parametrize(
    "damage",
    [
        lambda path: os.truncate(path, 100),
        lambda path: path.write_bytes(path.read_bytes()[::-1]),
        Path.unlink,
    ],
)
def test_a_damaged_output_is_mended_or_else_is_a_failure(convert, photos, damage):
    convert(photos, "out", **JOB)
    first = files_under("out")
    damage(Path("out/photo0.webp"))
    assert (convert(photos, "out", **JOB).failed, files_under("out")) == (0, first)
    damage(Path("out/photo0.webp"))
    (photos / "photo0.png").unlink()
    assert "cannot be made again" in convert(photos, "out", **JOB).failures["photo0.webp"]


def test_a_file_that_was_never_recorded_as_written_is_written_again(convert, photos):
    convert(photos, "out", **JOB)
    first, ledger = files_under("out"), Ledger("out/.fernpack")
    record = ledger.read(SourcePartition("/", None))  # This becomes what a power cut would leave.
    record.files["photo0.webp"] = Written(*record.files["photo0.webp"][:2])
    del record.sources["photo0.png"]
    ledger.write(record)
    os.truncate("out/photo0.webp", 100)
    assert (convert(photos, "out", **JOB).failed, files_under("out")) == (0, first)


def test_a_damaged_or_newer_ledger_stops_the_run_before_anything_is_changed(convert, photos):
    convert(photos, "out", **JOB)
    first, path = files_under("out"), Path("out/.fernpack/conversion.json")
    head = path.read_text()
    path.write_text(json.dumps({"version": 99}))
    with pytest.raises(workflows.RunError, match="upgrade fernpack"):
        convert(photos, "out", prune=True, **JOB)
    record = max(Path("out/.fernpack/partitions").iterdir(), key=lambda each: each.stat().st_size)
    altered = record.read_text().replace("photo0.png", "photo9.png")
    for texts in (("{", record.read_text()), (head, altered)):
        path.write_text(texts[0])
        record.write_text(texts[1])
        with pytest.raises(workflows.UsageError, match=r"ledger .* is damaged"):
            convert(photos, "out", prune=True, **JOB)
    assert files_under("out") == first
