"""Damage to a converted data set is found and named, and costs no more than what it touches."""

import json
import os
import shutil
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest
import zarr
from PIL import Image

from fernpack import codec, workflows
from fernpack.pipeline.conversion.ledger import Ledger
from fernpack.pipeline.files.walking import fingerprint_at
from fernpack.pipeline.sources.partitions import SourcePartition
from support import conformance, data_sets, originals, pictures
from support.commands import invoke
from support.data_sets import as_version_1_wrote_it, file_of, files_under, members_of, photo

pytestmark = pytest.mark.slow

JOB = {"lossless": True}


@pytest.fixture
def verify(client):
    return partial(workflows.verify, "out", client=client)


@pytest.fixture
def restore(client):
    return partial(workflows.restore, "out", "back", client=client)


@pytest.fixture
def files(convert):
    for number in range(3):
        pictures.save(Path(f"in/{number}.bmp"), photo(number, 24))
    data_sets.write_tar("in/a.tar", {f"{n}.bmp": file_of(photo(n, 24), "bmp") for n in range(6)})
    convert("in", "out", **JOB)
    return files_under("in")


def flip(path, place=-9):
    data = bytearray(path.read_bytes())
    data[place] ^= 1
    path.write_bytes(data)


def rot(path):
    """Alter a file as a failing disk would, so that its fingerprint in the ledger still holds."""
    flip(path)
    ledger = Ledger("out/.fernpack")
    record = ledger.read(SourcePartition("/", None))
    record.files[path.name] = record.files[path.name]._replace(
        fingerprint=fingerprint_at(str(path))
    )
    ledger.write(record)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [(Path.unlink, "missing"), (partial(os.truncate, length=9), "cut short"), (rot, "altered")],
)
def test_a_damaged_output_is_found_and_the_next_conversion_mends_it(
    convert, verify, restore, files, damage, cause
):
    damage(Path("out/1.fern"))
    assert verify() == [f"1.fern: is {cause}"]
    assert restore().failures == {"1.bmp": f"the output 1.fern is {cause}"}
    assert files_under("back") == {name: files[name] for name in files if name != "1.bmp"}
    assert convert("in", "out", **JOB).failed == 0
    assert (verify(source="in"), restore().failed, files_under("back")) == ([], 0, files)


def test_the_sound_members_of_a_damaged_shard_are_saved_under_another_name(restore, files):
    flip(Path("out/a.tar"), 600)
    assert list(restore().failures) == ["a.tar/0.bmp", "a.tar"]
    old, saved = members_of("in/a.tar"), members_of("back/a.tar.damaged")
    assert (saved.keys() - old.keys(), old.items() - saved.items()) == (
        {"0.fern"},
        {("0.bmp", old["0.bmp"])},
    )


def test_a_damaged_entry_is_named_and_mended_and_its_outputs_are_still_decoded(
    convert, verify, restore, files
):
    (entry,) = Path("out/.fernpack/manifest").iterdir()
    flip(entry, 30)
    assert entry.name in verify()[0]
    assert entry.name in restore().failures["a.tar"]
    assert members_of("back/a.tar") == members_of("in/a.tar")
    assert "not whole" in invoke("manifest", "out", code=1).stderr
    convert("in", "out", **JOB)
    assert verify(source="in") == []


@pytest.mark.parametrize("damage", [flip, Path.unlink])
def test_a_damaged_record_is_named_and_the_rest_is_restored(verify, restore, files, damage):
    records = Path("out/.fernpack/partitions").iterdir()
    damage(record := next(each for each in records if "1.bmp" in each.read_text()))
    for fault in (verify()[0], *restore().failures.values()):
        assert (record.name if damage is flip else "should have 5") in fault
    assert files_under("back") == files  # A .fern file holds its own remainder.


@pytest.mark.parametrize("name", ["../up.bmp", "{}/absolute.bmp", "link/through.bmp", "a/../../b"])
def test_no_name_in_a_manifest_leads_outside(restore, files, tmp_path, name):
    ledger, name = Ledger("out/.fernpack"), name.format(tmp_path)
    record, indexes = ledger.read(SourcePartition("/", None)), ledger.read(SourcePartition("", "/"))
    record.originals["0.bmp"] = record.originals["0.bmp"]._replace(name=name)
    record.originals["1.bmp"].entry["item"]["outputs"] = ["../in/2.bmp"]
    folders = indexes.originals["/"].entry["parts"]
    folders |= {name: folders[""], "way": folders[""] | {"link": ".."}, "way/out": folders[""]}
    ledger.write(record)
    ledger.write(indexes)
    Path("back").mkdir()
    Path("back/link").symlink_to("..")
    before = sorted(Path().iterdir())
    failures = restore().failures
    assert all("outside" in failures[each] for each in ("1.bmp", name))
    assert (sorted(Path().iterdir()), list(files_under("back"))) == (before, ["2.bmp", "a.tar"])


def test_with_the_source_whatever_would_not_come_back_is_a_fault(client, verify, files):
    flip(Path("in/0.bmp"))
    flip(Path("in/a.tar"), 600)
    Path("in/1.bmp").unlink()
    Path("in/new.txt").touch()
    Path("in/empty").mkdir()
    assert verify() == []
    flags = "--source", "in", "--scheduler", client.scheduler.address
    result = invoke("verify", "out", *flags, code=1)
    assert [line.split(": ")[0] for line in result.stdout.splitlines()] == [
        "0.bmp",
        "a.tar",
        "new.txt",
        "empty",
    ]
    assert "the source no longer has 1 original" in result.stderr
    Path("unmounted").mkdir()
    assert "nothing was compared" in verify(source="unmounted")[0]


def test_nothing_is_restored_into_a_conversion_even_if_its_head_is_lost(restore, files):
    shutil.copytree("out", "back")
    Path("back/.fernpack/conversion.json").unlink()
    with pytest.raises(workflows.UsageError, match="holds a conversion"):
        restore()


def test_a_conversion_that_failed_or_did_not_end_is_not_sound(convert, verify, files):
    Path("in/broken.png").symlink_to("nowhere")
    convert("in", "out", **JOB)
    assert verify()[0].startswith("broken.png: it was never converted")
    Path("in/broken.png").unlink()
    convert("in", "out", **JOB)
    assert verify() == []
    ledger = Ledger("out/.fernpack")
    ledger.write_head(ledger.read_head()._replace(entries=None))
    assert "has not come to its end" in verify()[0]


def test_a_set_of_release_1_1_is_restored_as_plain_files(convert, verify, restore, warnings_logged):
    pictures.save(Path("in/a.bmp"), photo(0))
    pictures.save(Path("in/a.png"), photo(1)[:1, :1])
    data_sets.write_tar("in/b.tar", data_sets.samples(0, 1))
    data_sets.write_parquet("in/c.parquet", data_sets.cells(1))
    planes = data_sets.write_ome_zarr("in/d.zarr", shards=(2, 2, 128, 64))
    convert("in", "out", strip=True, **JOB)
    as_version_1_wrote_it("out")
    assert (verify(), restore().failures) == ([], {})
    assert any("original's name, time and mode are not known" in each for each in warnings_logged)
    assert np.array_equal(Image.open("back/a.bmp.png"), photo(0))
    assert list(members_of("back/b.tar")) == ["000.png", "000.txt"]
    assert pq.read_table("back/c.parquet")["image"][0]["bytes"].as_py().startswith(b"\x89PNG")
    assert np.array_equal(zarr.open_array("back/d.zarr/0"), planes)
    assert not any(b"fernpack" in data for data in files_under("back").values())
    assert set(workflows.manifest("out").restores) == {"plain"}
    assert "cannot be restored" in verify(source="in")[0]


def test_a_file_that_release_1_1_kept_does_not_hinder_its_own_restoring(convert, restore, files):
    Path("out/0.fern").unlink()
    shutil.copy("in/0.bmp", "out")
    as_version_1_wrote_it("out")
    flip(Path("in/0.bmp"))
    assert convert("in", "out", **JOB).left_over == 1
    assert (restore().failures, files_under("back")) == ({}, files_under("in"))


@pytest.mark.parametrize(
    ("job", "warned"),
    [
        (JOB, []),
        ({"psnr": 30}, ["it does not come back exactly"]),
        (JOB | {"strip": True}, ["it was stripped"]),
    ],
)
def test_what_deleting_the_originals_would_lose_is_warned_of(
    convert, verify, warnings_logged, job, warned
):
    pictures.save(Path("in/0.bmp"), photo(0))
    data_sets.write_tar("in/a.tar", {f"{n}.bmp": file_of(photo(n), "bmp") for n in (1, 2)})
    convert("in", "out", **job)
    warnings_logged.clear()
    assert verify(source="in") == []
    expected = [f"0.bmp and others (3 images): {each}" for each in warned]
    assert [each.partition(",")[0] for each in warnings_logged] == expected


def test_what_a_conversion_did_not_copy_is_named(convert, client, files, warnings_logged):
    os.mkfifo("out/pipe")
    Path("out/link.fern").symlink_to("0.fern")
    convert("out", "second", codecs="png", **JOB)
    assert [each for each in warnings_logged if "not copied" in each] == [
        ".fernpack: not copied, because it is the ledger of another conversion",
        "pipe: not copied, because only regular files can be",
    ]
    warnings_logged.clear()
    (fault,) = workflows.verify("second", source="out", client=client)
    assert fault.startswith(".fernpack: it was not copied")
    assert warnings_logged == [
        "link.fern (1 file): it is a symbolic link, and is restored as a plain file",
        "pipe (1 file): it is not a regular file, so it does not come back",
    ]


def test_the_first_remainders_of_fern_files_restore_their_samples_and_metadata(verify, restore):
    shutil.copytree(conformance.OF_FERN_FILES / "exact", "out")
    expected = files_under(source := conformance.OF_FERN_FILES / "originals")
    assert (verify(source=source), restore().failures) == ([], {})
    assert files_under("back").keys() == expected.keys()
    for name, data in files_under("back").items():
        assert not Path("out", name).exists()
        assert np.array_equal(codec.decode(data), codec.decode(expected[name]))
        new, old = codec.info(data), codec.info(expected[name])
        for fact in ("bit_depth", "alpha", "icc", "exif", "nodata"):
            assert getattr(new, fact) == getattr(old, fact), (name, fact)


@pytest.mark.parametrize("kind", conformance.CONVERSIONS)
def test_the_first_manifest_restores_what_it_was_made_from(verify, restore, kind):
    shutil.copytree(conformance.MANIFESTS / kind, "out")
    expected = files_under(source := conformance.MANIFESTS / "originals")
    assert (verify(source=source), restore().failures) == ([], {})
    assert files_under("back").keys() == expected.keys()
    for name, data in files_under("back").items():
        if name.endswith((".png", ".jpg", ".tif")):
            assert originals.metadata_of(data) == originals.metadata_of(expected[name])
        if kind == "exact" and data != expected[name]:
            assert originals.have_same_content(data, expected[name]), name
    assert Path("back/empty").stat().st_mtime == conformance.TIME
    head = Path("out/.fernpack/conversion.json")
    head.write_text(json.dumps(json.loads(head.read_text()) | {"manifest": 2}))
    assert "upgrade fernpack" in invoke("restore", "out", "other", code=1).stderr
