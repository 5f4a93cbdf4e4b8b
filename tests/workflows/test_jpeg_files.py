"""JPEG files are recompressed by every command that must keep them exactly."""

import io
import json
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pyarrow.parquet as pq
import pytest
from PIL import Image, ImageOps

from fernpack import codec, workflows
from fernpack.pipeline import StoredImages, register_plugins
from support import originals, pictures
from support.commands import invoke
from support.data_sets import files_under, members_of, write_parquet, write_tar
from support.jpegs import jpeg, kinds, turned

PHOTO = turned(pictures.colour(120, 150), quality=92, icc_profile=originals.SRGB, xmp=originals.XMP)
UNUSUAL = (
    kinds()["zero-padding"]
    .replace(b"\xf0\x10\x02", b"\xf0\x10\x01")
    .replace(b"\x2c\x60", b"\x2d\x20")
)


def write(files):
    Path("in").mkdir()
    for name, data in files.items():
        Path("in", name).write_bytes(data)


@pytest.mark.slow
@pytest.mark.parametrize(("spec", "suffix"), [("auto", ".fern"), ("jxl", ".jxl")])
def test_folders_shards_and_parquet_come_back_with_the_same_bytes(client, convert, spec, suffix):
    write(
        {f"{name}.jpg": data for name, data in kinds().items()}
        | {"photo.JPEG": PHOTO, "odd.jpg": UNUSUAL}
    )
    write_tar(Path("in/a.tar"), {"a.jpg": PHOTO, "a.txt": b"a caption"})
    write_parquet(Path("in/a.parquet"), [{"bytes": PHOTO, "path": "a.jpg"}])
    assert convert("in", "out", codecs=spec, lossless=True).failed == 0
    rows = workflows.manifest("out").set_index("source")
    assert set(rows.restores) == {"bytes"}
    assert len(members_of(Path("out/a.tar"))[f"a{suffix}"]) < 0.9 * len(PHOTO)
    assert (rows.status == "converted")[rows.source_bytes == len(PHOTO)].tolist() == [True] * 3
    assert rows.output["photo.JPEG"] == f"photo{suffix}"
    if spec == "auto":
        assert rows.reason[rows.status == "kept"].to_dict() == {
            "odd.jpg": "the JPEG is coded in an unusual way, and a trial did not give it back"
        }
    else:
        assert "libjxl cannot transcode" in rows.reason["cmyk.jpg"]
    assert workflows.verify("out", source="in", client=client) == []
    assert workflows.restore("out", "back", client=client).failures == {}
    before, after = files_under("in"), files_under("back")
    assert pq.read_table(io.BytesIO(before.pop("a.parquet"))) == pq.read_table(
        io.BytesIO(after.pop("a.parquet"))
    )
    assert before == after


@pytest.mark.slow
def test_a_jpeg_is_recompressed_only_where_it_must_be_exact(client, convert):
    write({"a.jpg": PHOTO, "b.jpg": PHOTO})
    convert("in", "lossy", codecs="jxl", psnr=28, exact="a.jpg")
    assert workflows.manifest("lossy").restores.tolist() == ["bytes", "lossy"]
    convert("in", "exact", lossless=True, store="store.zarr")
    assert np.array_equal(StoredImages("store.zarr")["a.jpg"], Image.open(io.BytesIO(PHOTO)))
    convert("in", "png", codecs="png", lossless=True)
    assert all("can give a JPEG back" in each for each in workflows.manifest("png").reason)
    convert("in", "stripped", codecs="jxl", lossless=True, strip=True)
    assert set(workflows.manifest("stripped").status) == {"kept"}


@pytest.mark.slow
def test_an_output_gives_its_jpeg_without_the_manifest_but_never_another_s(client, convert):
    write({"a.jpg": PHOTO, "b.jpg": jpeg()})
    convert("in", "out", lossless=True)
    Path("in/b.jpg").write_bytes(jpeg(quality=76))
    assert len(workflows.verify("out", source="in", client=client)) == 1
    for part in Path("out/.fernpack/partitions").iterdir():
        part.write_bytes(b"damaged")
    assert workflows.restore("out", "back", client=client).failures
    assert files_under("back") == {"a.jpg": PHOTO, "b.jpg": jpeg()}


@pytest.mark.slow
def test_a_program_that_codes_its_pixels_in_fewer_bytes_does_not_replace_a_jpeg(convert):
    write({"flat.jpg": jpeg(np.zeros((200, 200), np.uint8))})
    copy = [
        sys.executable,
        "-c",
        "import shutil, sys; shutil.copy(*sys.argv[1:])",
        "{input}",
        "{output}",
    ]
    codecs = {"copy": {"encode": copy, "decode": copy, "settings": ["1"]}}
    Path("job.yaml").write_text(json.dumps({"source": "in", "codecs": codecs, "lossless": True}))
    assert convert("job.yaml", "out").kept_because == {"not_coded": 1}
    assert "can give a JPEG back" in workflows.manifest("out").reason[0]


@pytest.mark.slow
def test_a_copy_that_an_earlier_run_kept_is_warned_of_and_pruned(convert, warnings_logged):
    write({"a.jpg": UNUSUAL})
    convert("in", "out", lossless=True)
    Path("in/a.jpg").write_bytes(PHOTO)
    convert("in", "out", lossless=True)
    assert any("earlier run's copy is still beside" in each for each in warnings_logged)
    convert("in", "out", lossless=True, prune=True)
    assert list(files_under("out")) == ["a.fern"]


@pytest.mark.slow
def test_a_run_compares_both_with_the_source_and_gives_upright_pictures(client):
    write({"a.jpg": PHOTO, "odd.jpg": UNUSUAL})
    job = {"codecs": ["auto", "jxl", "png"], "lossless": True, "client": client}
    rows = workflows.run("in", **job).results.set_index(["image", "codec"])
    assert (set(rows.status), set(rows.max_error)) == ({"ok"}, {0})
    sizes = rows.bytes["a.jpg"]
    assert sizes["auto"] < sizes["jxl"] < rows.source_bytes["a.jpg", "auto"] < sizes["png"]
    assert "pixels were coded rather than its file" in rows.notes["odd.jpg", "auto"]
    assert "has the EXIF data" in rows.notes["a.jpg", "jxl"]
    upright = np.asarray(ImageOps.exif_transpose(Image.open(io.BytesIO(PHOTO))))
    for spec in job["codecs"]:
        assert np.array_equal(StoredImages("results.zarr", spec)["a.jpg"], upright)
    workflows.export("results.zarr", "decoded", decoded=True)
    for file in Path("decoded").rglob("a.*"):
        assert np.array_equal(ImageOps.exif_transpose(Image.open(file)), upright)
    assert len(list(Path("decoded").rglob("a.*"))) == 3


@pytest.mark.parametrize("name", ["photo", "cmyk", "grey", "other-pictures"])
def test_pillow_and_imageio_give_what_the_original_gives(name):
    register_plugins()
    Path("a.jpg").write_bytes(original := kinds().get(name, PHOTO))
    Path("a.fern").write_bytes(codec.encode_jpeg(original))
    with Image.open("a.fern") as ours, Image.open("a.jpg") as theirs:
        assert (ours.format, ours.mode, ours.size) == ("FERN", theirs.mode, theirs.size)
        assert (ours.info, ours.getexif()) == (theirs.info, theirs.getexif())
        assert np.array_equal(pickle.loads(pickle.dumps(ours)), theirs)
    assert np.array_equal(iio.imread("a.fern"), iio.imread("a.jpg"))
    assert iio.improps("a.fern").shape == iio.improps("a.jpg").shape


def test_one_file_is_recompressed_and_decoded_by_the_commands():
    Path("a.jpg").write_bytes(PHOTO)
    invoke("encode", "a.jpg", "a.fern", "--reversible")
    assert not invoke("decode", "a.fern", "b.jpg").stderr
    assert Path("b.jpg").read_bytes() == PHOTO
    assert "decode all of it to JPEG" in invoke("decode", "a.fern", "b.png").stderr
    with Image.open("b.png") as ours, Image.open("a.jpg") as theirs:
        assert np.array_equal(ours, theirs)
        assert (ours.getexif(), ours.info["icc_profile"]) == (theirs.getexif(), originals.SRGB)
    Path("ink.jpg").write_bytes(kinds()["cmyk"])
    assert (
        "no effect" in invoke("encode", "ink.jpg", "ink.fern", "--reversible", "--tile", 64).stderr
    )
    assert "CMYK samples" in invoke("decode", "ink.fern", "ink.tif").stderr
    assert "jpeg" in invoke("info", "a.fern").stdout
    assert "max_pixels" in invoke("decode", "a.fern", "c.jpg", "--max-pixels", 99, code=1).stderr
    assert "holds a JPEG" in invoke("info", "a.fern", "--partition", "c.png", code=1).stderr


@pytest.mark.skipif(not shutil.which("jpegtran"), reason="jpegtran is not on PATH")
def test_a_large_arithmetic_coded_file_is_read_and_refused_by_that_name():
    huffman = jpeg(pictures.noise(300, 300, 3), quality=98)
    Path("a.jpg").write_bytes(subprocess.check_output(["jpegtran", "-arithmetic"], input=huffman))
    assert Path("a.jpg").stat().st_size > (1 << 16)
    assert "arithmetic-coded" in invoke("encode", "a.jpg", "a.fern", "--reversible", code=1).stderr
