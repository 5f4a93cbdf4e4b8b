"""What was converted comes back, with nothing but the converted data set."""

import io
import json
import os
import shutil
import struct
import tarfile
import zipfile
from datetime import datetime
from decimal import Decimal
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import zarr
from PIL import Image

from fernpack import codec, workflows
from fernpack.pipeline.restoring import writing
from support import data_sets, originals, pictures
from support.clusters import local_client
from support.commands import invoke, invoke_json
from support.data_sets import cells, file_of, files_under, members_of, photo, samples, write_tar
from support.originals import have_same_content, metadata_of, same_bytes, same_content, samples_of

pytestmark = pytest.mark.slow

WEBP = {"codecs": "webp", "lossless": True}


@pytest.fixture
def restore(client):
    return partial(workflows.restore, client=client)


@pytest.fixture
def round_trip(client, convert, restore):
    def round_trip(source="in", middle="out", back="back", **job):
        done = convert(source, middle, **job)
        assert workflows.verify(middle, source=source, client=client) == []
        assert (done.failed, restore(middle, back).failures) == (0, {})
        return done

    return round_trip


def write_files(files, folder="in"):
    for name, data in files.items():
        Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
        Path(folder, name).write_bytes(data)
    return files


def attributes_under(folder):
    paths = {path.relative_to(folder): path.stat() for path in (folder, *folder.rglob("*"))}
    return {name: (status.st_mode, status.st_mtime_ns) for name, status in paths.items()}


@pytest.mark.parametrize("spec", ["auto", "jxl"])
def test_every_kind_of_file_comes_back_as_the_manifest_says(round_trip, spec):
    files = write_files(same_bytes() | same_content() | {"a.webp": file_of(photo(0), "webp")})
    round_trip(codecs=spec, lossless=True)
    restored, rows = files_under("back"), workflows.manifest("out").set_index("source")
    assert restored.keys() == files.keys() == set(rows.index)
    for name, data in files.items():
        assert have_same_content(restored[name], data)
        assert restored[name] == data or rows.restores[name] == "content"
        assert rows.source_bytes[name] == len(data)
    assert rows.bytes.sum() == sum(map(len, files_under("out").values()))
    kept = rows[rows.status == "kept"]
    assert all(kept.reason)
    assert {"geo.tif", "pyramid.ome.tif", "imagej.tif", "described.png"}.isdisjoint(kept.index)
    assert spec == "jxl" or set(kept.reason) == {"it is smaller as it is"}


def test_a_lossy_target_changes_nothing_but_the_samples(round_trip, warnings_logged):
    large = {"pixels": pictures.colour(), "quality": 95}
    files = {"a.jpg": originals.described("jpeg", **large), "b.png": originals.described("png")}
    files |= {"c.tif": originals.pyramid(compression="zlib"), "mask.jpg": files["a.jpg"]}
    files |= {"d.png": originals.by_pillow(originals.indexed(), "png", compress_level=0)}
    done = round_trip(write_files(files) and "in", psnr=36)
    assert (done.restores, done.kept) == ({"lossy": 4, "content": 1, "bytes": 1}, 0)
    assert np.array_equal(codec.decode(files_under("out")["b.fern"]).shape, originals.COLOUR.shape)
    for name, data in files_under("back").items():
        assert metadata_of(data) == metadata_of(files[name])
        for old, new in zip(samples_of(files[name]), samples_of(data), strict=True):
            psnr = pictures.psnr(old, new, np.iinfo(old.dtype).max)
            assert psnr == np.inf if name in ("d.png", "mask.jpg") else psnr > 35.7
    assert any("a.jpg (1 file): it is a JPEG at quality 100" in each for each in warnings_logged)


def test_a_size_target_counts_the_remainder(round_trip):
    write_files({"a.png": originals.described("png", pixels=pictures.colour())})
    assert round_trip(bpp=2).converted == 1
    assert 0.97 < len(files_under("out")["a.fern"]) / (96 * 112 * 2 / 8) <= 1


@pytest.mark.parametrize("spec", ["jpeg", "webp", "avif", "png", "jxl", "jpeg2000"])
def test_other_codecs_carry_what_they_can_and_the_manifest_the_rest(
    round_trip, warnings_logged, spec
):
    data = originals.described("png", originals.WIDE, pictures.colour(), compress_level=0)
    assert round_trip(write_files({"a.png": data}) and "in", codecs=spec, quality=60).converted == 1
    assert metadata_of(files_under("back")["a.png"]) == metadata_of(data)
    (output,) = files_under("out").values()
    is_told = any("profile is only in the manifest" in each for each in warnings_logged)
    assert is_told == (spec in ("jxl", "jpeg2000"))
    assert (b"A maker" in output) == (spec != "jpeg2000")
    if not is_told:
        image = Image.open(io.BytesIO(output))
        assert (image.info["icc_profile"], image.size) == (originals.WIDE, (112, 96))
        assert image.getexif()[0x112] == 6


@pytest.mark.parametrize("spec", ["auto", "jpeg2000"])
def test_only_strip_drops_metadata(round_trip, spec):
    data = originals.described("png", originals.WIDE, compress_level=0)
    write_files({"a.png": data, "b.webp": file_of(photo(0), "webp", lossless=True) + bytes(9000)})
    assert round_trip(codecs=spec, lossless=True, strip=True).restores == {"plain": 2}
    image = Image.open("back/a.png")
    assert (image.size, set(image.info)) == ((45, 51), {"icc_profile"} if spec == "auto" else set())
    assert np.array_equal(image, np.rot90(originals.COLOUR, -1)) == (spec == "auto")
    assert np.array_equal(Image.open("back/b.webp"), photo(0))


def test_a_folder_keeps_its_times_modes_links_and_hidden_and_empty_folders(round_trip, restore):
    names = "private/a.bmp", ".hidden/b.bmp", "c.txt", os.fsdecode(b"\xe9.bmp")
    files = write_files({name: file_of(photo(n), "bmp") for n, name in enumerate(names)})
    Path("in/empty/within").mkdir(parents=True)
    Path("in/alias").symlink_to("private")
    for number, path in enumerate(sorted([Path("in"), *Path("in").rglob("*")])):
        path.chmod(0o710 if path.is_dir() else 0o600)
        os.utime(path, ns=(0, 10**18 + number))
    round_trip(**WEBP)
    assert (files_under("back"), Path("back/alias").readlink()) == (files, Path("private"))
    assert attributes_under(Path("back")) == attributes_under(Path("in"))
    assert (Path("out/private/a.webp").stat().st_mode & 0o777) == 0o600
    assert Path("out/empty/within").is_dir()
    assert restore("out", "back").failed == 0
    assert attributes_under(Path("back")) == attributes_under(Path("in"))


def test_originals_that_were_deleted_between_conversions_all_come_back(convert, restore):
    first = write_files({"old/a.bmp": file_of(photo(0), "bmp"), "old/a.txt": b"a caption"})
    convert("in", "out", **WEBP)
    before = attributes_under(Path("in/old"))
    for name in first:
        Path("in", name).unlink()
    second = write_files({"b.bmp": file_of(photo(1), "bmp")})
    convert("in", "out", **WEBP)
    restore(shutil.move("out", "moved"), "back")
    assert (files_under("back"), attributes_under(Path("back/old"))) == (first | second, before)
    convert("in", "moved", prune=True, **WEBP)
    assert list(workflows.manifest("moved").source) == ["b.bmp"]


@pytest.mark.parametrize("name", ["a.tar", "a.tar.gz"])
@pytest.mark.parametrize("form", [tarfile.GNU_FORMAT, tarfile.PAX_FORMAT])
def test_a_tar_comes_back_byte_for_byte(round_trip, name, form):
    members = {"long/" * 30 + "a.bmp": file_of(photo(0), "bmp"), "a.txt": b"a caption"}
    members["b.tif"] = same_bytes()["imagej.tif"]
    with tarfile.open(name, "w:" + name[6:], format=form, pax_headers={"comment": "x"}) as archive:
        for member, data in members.items():
            entry = tarfile.TarInfo(member)
            entry.size, entry.mtime, entry.uname = len(data), 1234.5, "someone"
            archive.addfile(entry, io.BytesIO(data))
    assert round_trip(name, f"new-{name}", f"back-{name}", lossless=True).converted == 4
    assert Path(f"back-{name}").read_bytes() == Path(name).read_bytes()
    assert list(members_of(f"new-{name}"))[1:] == ["a.txt", "b.0.fern", "b.1.fern", "b.2.fern"]


def test_a_tar_whose_members_change_in_size_keeps_their_headers(round_trip):
    write_tar("in/a.tar", samples(0, 3) | {"link": "000.txt"})
    round_trip(**WEBP)
    with tarfile.open("in/a.tar") as old, tarfile.open("back/a.tar") as new:
        for pair in zip(old, new, strict=True):
            facts = [each.get_info() | {"size": 0, "chksum": 0} for each in pair]
            assert facts[0] == facts[1]
    for name, data in members_of("back/a.tar").items():
        original = members_of("in/a.tar")[name]
        assert data == original or have_same_content(data, original)


def test_a_zip_keeps_its_order_and_every_attribute(round_trip):
    with zipfile.ZipFile("a.zip", "w") as archive:
        archive.comment = b"a comment"
        for name, method in (("é.bmp", 8), ("a.txt", 8), ("b.bmp", 0)):
            entry = zipfile.ZipInfo(name, (2001, 2, 3, 4, 5, 6))
            entry.extra, entry.comment = struct.pack("<HHBI", 0x5455, 5, 1, 17), b"its own"
            archive.writestr(entry, file_of(photo(method), "bmp"), method)
    assert round_trip("a.zip", **WEBP).converted == 2
    assert Path("back/a.zip").read_bytes() == Path("a.zip").read_bytes()


def test_an_archive_that_could_not_be_given_back_is_kept_whole(round_trip):
    data = data_sets.write_zip("a.zip", {"a.bmp": file_of(photo(0), "bmp")}).read_bytes()
    Path("a.zip").write_bytes(data + b"a signature")
    assert round_trip("a.zip", **WEBP).kept_because == {"would_lose": 1}
    assert files_under("out") == files_under("back") == {"a.zip": data + b"a signature"}


def test_every_column_and_list_of_images_is_converted_and_restored(round_trip, convert):
    one, two, three = ({"bytes": file_of(photo(n), "bmp"), "path": f"{n}.BMP"} for n in range(3))
    columns = {"image": [one, None, two], "views": [[two, None, three], [], None]}
    columns |= {"depth": [None, one["bytes"], None], "sound": [b"RIFF"] * 3, "x": [np.nan] * 3}
    pq.write_table(pa.table(columns), "a.parquet", 2)
    assert round_trip("a.parquet", **WEBP).converted == 5
    assert pq.read_table("out/a.parquet")["views"][0][2]["path"].as_py() == "2.webp"
    old, new = map(pq.read_table, ("a.parquet", "back/a.parquet"))
    assert (new.schema, repr(new.to_pylist())) == (old.schema, repr(old.to_pylist()))
    assert convert("a.parquet", "some", column=["image", "depth"], **WEBP).converted == 3


@pytest.mark.parametrize(("year", "converted"), [(2001, 1), (9999, 0)])
def test_a_table_keeps_its_footer_its_types_and_its_far_dates(round_trip, year, converted):
    table = pa.table({"image": cells(1), "until": [datetime(year, 1, 1)], "x": [Decimal("1.5")]})
    options = {"use_deprecated_int96_timestamps": True, "store_decimal_as_integer": True}
    with pq.ParquetWriter("a.parquet", table.schema, **options) as writer:
        writer.write_table(table)
        writer.add_key_value_metadata({"licence": "CC-BY"})
    assert round_trip("a.parquet", **WEBP).converted == converted
    for folder in ("out", "back"):
        file = pq.ParquetFile(f"{folder}/a.parquet", coerce_int96_timestamp_unit="us")
        assert (file.metadata.metadata[b"licence"], file.schema[3].physical_type) == (
            b"CC-BY",
            "INT32",
        )
        assert file.read()["until"][0].as_py().year == year


def test_a_list_whose_files_move_gives_back_every_one(round_trip, convert):
    files = write_files({f"{n}/a.bmp": file_of(photo(n), "bmp") for n in range(3)}, "far")
    for numbers in ([0], [1]):
        write_files({"a.txt": b"".join(b"../far/%d/a.bmp\n" % n for n in numbers)})
        convert("in/a.txt", "out", **WEBP)
    Path("in/a.txt").write_text("../far/1/a.bmp\n../far/2/a.bmp\n")
    round_trip("in/a.txt", **WEBP)
    files["a~2.bmp"] = files.pop("0/a.bmp")
    assert files_under("back") == (files | files_under("in"))


@pytest.mark.parametrize("order", [(0, 1), (1, 0)])
def test_a_stack_may_become_a_kept_file_and_a_kept_file_a_stack(convert, restore, order):
    versions = same_bytes()["imagej.tif"], originals.tiff(np.zeros((4, 4), np.float32))
    for number in order:
        files = write_files({"a.tif": versions[number]})
        assert convert("in", "out", lossless=True).failed == 0
    assert (restore("out", "back").failed, files_under("back")) == (0, files)


def test_stripped_files_do_not_take_each_other_s_names(round_trip, convert):
    write_files({"a.jpg": file_of(photo(0), "jpeg", quality=100)})
    convert("in", "out", codecs="webp", psnr=30, strip=True)
    write_files({"a.png": file_of(photo(1))})
    round_trip(codecs="webp", psnr=30, strip=True)
    assert list(files_under("back")) == ["a.png", "a.webp.png"]


def test_a_glob_s_folders_keep_their_modes(round_trip):
    write_files({"private/a.bmp": same_bytes()["plain.bmp"]})
    Path("in/private").chmod(0o700)
    round_trip("in/**/*.bmp", **WEBP)
    assert attributes_under(Path("back/private")) == attributes_under(Path("in/private"))


def test_a_kept_tar_and_an_array_with_no_chunks(round_trip):
    write_tar("a.tar", members := {"a.txt": b"a caption", "a.png": b"damaged"})
    round_trip("a.tar", "b.tar", "c.tar.gz", **WEBP)
    assert (members_of("c.tar.gz"), Path("c.tar.gz").read_bytes()[:2]) == (members, b"\x1f\x8b")
    zarr.create_array("in/a.zarr", shape=(40, 40), dtype="u1")
    write_files({"a.zarr/.notes/a.txt": b"a note"})
    round_trip(**WEBP)
    assert files_under("back") == files_under("in")


def test_a_list_comes_back_with_its_files(round_trip):
    files = {
        "a.csv": b"\xef\xbb\xbfpath;text\r\n./x/a.bmp;cat\r\n",
        "x/a.bmp": same_bytes()["plain.bmp"],
    }
    round_trip(write_files(files) and "in/a.csv", **WEBP)
    assert files_under("back") == files


@pytest.mark.parametrize(
    ("zarr_format", "options", "target"),
    [(2, {}, {"lossless": True}), (3, {"shards": (2, 2, 128, 64)}, {"max_error": 2})],
)
def test_zarr_comes_back_with_its_own_metadata(round_trip, zarr_format, options, target):
    planes = data_sets.write_ome_zarr("in.zarr", zarr_format, **options)
    round_trip("in.zarr", "out.zarr", "back.zarr", **target)
    old, new = files_under("in.zarr"), files_under("back.zarr")
    assert old.keys() == new.keys()
    assert all(new[n] == old[n] for n in old if Path(n).name.startswith((".z", "zarr.json")))
    error = pictures.largest_error(zarr.open_array("back.zarr/0")[:], planes)
    assert error == target.get("max_error", 0)


def test_texts_that_name_changed_files_are_pointed_out(convert, warnings_logged):
    kept = [{"file_name": f"other{number}.jpg"} for number in range(20)]
    files = {
        "images/a é.bmp": file_of(photo(0), "bmp"),
        "s.tar.idx": bytes(9),
        "fine.txt": b"c.jpg",
    }
    files |= {"coco.json": json.dumps([*kept, {"file_name": "a é.bmp"}]).encode()}
    files |= {"wide.csv": "file\n000.png\n".encode("utf-16")}
    write_files(files)
    write_tar("in/s.tar", samples(0, 1) | {"list.txt": b"000.png cat"})
    for _ in range(2):
        warnings_logged.clear()
        convert("in", "out", **WEBP)
        renamed, indexed = sorted(warnings_logged, key=lambda each: "indexes" in each)
        assert "(3 files): it names a file that has been renamed" in renamed
        assert indexed.startswith("s.tar.idx (1 file): it names or indexes an archive")


def test_no_file_of_another_s_is_replaced(client, convert):
    files = write_files({f"{n}.bmp": file_of(photo(n), "bmp") for n in range(3)})
    convert("in", "out", **WEBP)
    write_files({"0.bmp": b"precious"}, "back")
    Path("back/1.bmp").symlink_to("../elsewhere")
    mode, flags = Path("back").stat().st_mode, ("--scheduler", client.scheduler.address)
    Path("in").chmod(0o700)
    done = invoke_json("restore", "out", "back", *flags, code=1)
    assert (done["restored"], sorted(done["failures"])) == (1, ["0.bmp", "1.bmp"])
    assert files_under("back") == {"0.bmp": b"precious", "2.bmp": files["2.bmp"]}
    assert (Path("elsewhere").exists(), Path("back").stat().st_mode) == (False, mode)
    for converted, out, cause in [
        ("out", "out/new", "inside the converted"),
        ("out", "a.tar", "name a folder"),
        ("in", "new", "not a converted data set"),
    ]:
        assert cause in invoke("restore", converted, out, *flags, code=2).stderr


def test_an_interrupted_restore_does_only_what_is_left(convert, restore, monkeypatch):
    for number in range(3):
        write_tar(f"in/{number}.tar", {"a.bmp": file_of(photo(number), "bmp")})
    convert("in", "out", **WEBP)
    done = []

    def here(task, named, if_killed):
        return ((piece, task(piece)) for _, piece in named)

    def counted(self, piece, real=writing.OriginalWriter.restore):
        if piece.names == ["2.tar"] and "stopped" not in done:
            done.append("stopped")
            raise KeyboardInterrupt
        done.extend(piece.names)
        return real(self, piece)

    monkeypatch.setattr("fernpack.workflows.cluster.workers.Workers.do_each", staticmethod(here))
    monkeypatch.setattr(writing.OriginalWriter, "restore", counted)
    with pytest.raises(KeyboardInterrupt):
        restore("out", "back")
    Path("back/1.tar").unlink()
    assert restore("out", "back").restored == 3
    assert list(filter(None, done)) == ["0.tar", "1.tar", "stopped", "1.tar", "2.tar"]
    assert files_under("back") == files_under("in")
    assert not Path("back/.fernpack").exists()


def test_the_manifest_is_printed_as_csv(convert):
    write_files(
        {"a.bmp": same_bytes()["plain.bmp"], "b.gif": file_of(photo(0), "gif"), "c.txt": b""}
    )
    Path("in/d.png").symlink_to("nowhere")
    write_tar("in/e.tar.gz", samples(0, 1), "w:gz")
    data_sets.write_parquet("in/f.parquet", cells(1))
    convert("in", "out", **WEBP)
    rows = pd.read_csv(io.StringIO(invoke("manifest", "out").stdout), keep_default_na=False)
    assert list(rows) == [
        "source",
        "output",
        "status",
        "reason",
        "codec",
        "source_bytes",
        "bytes",
        "restores",
    ]
    assert rows[["source", "output", "status", "codec", "restores"]].values.tolist() == [
        ["a.bmp", "a.webp", "converted", "webp", "bytes"],
        ["b.gif", "b.gif", "kept", "", "bytes"],
        ["c.txt", "c.txt", "copied", "", "bytes"],
        ["d.png", "", "failed", "", ""],
        ["e.tar.gz/000.png", "e.tar.gz/000.webp", "converted", "webp", "content"],
        ["f.parquet/0", "f.parquet/0", "converted", "webp", "content"],
    ]


def test_on_s3(bucket):
    files = write_files({"a.bmp": same_bytes()["plain.bmp"]})
    files["b.tar"] = write_tar("in/b.tar", {"b.bmp": files["a.bmp"]}).read_bytes()
    with local_client(1) as client:
        workflows.convert("in", "s3://bucket/out", client=client, **WEBP)
        assert workflows.restore("s3://bucket/out", "s3://bucket/back", client=client).failed == 0
        assert bucket.cat("bucket/back/*") == {f"bucket/back/{n}": d for n, d in files.items()}
        verify = partial(workflows.verify, "s3://bucket/out", client=client)
        assert verify(source="s3://bucket/back") == []
        bucket.rm_file("bucket/out/a.webp")
        assert verify() == ["a.webp: is missing"]
