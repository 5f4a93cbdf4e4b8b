"""Deep, signed and many-band images, from the source to the store, the report and back."""

import csv
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
from PIL import ExifTags, Image, ImageCms

from fernpack import codec, workflows
from fernpack.pipeline.statistics.regression import loss_since
from support import pictures
from support.commands import invoke, invoke_json

pytestmark = pytest.mark.usefixtures("_in_an_empty_folder")

BANDS, STACK = pictures.deep(40, 48, 6, 12, np.int16), pictures.deep(40, 48, 3).transpose(2, 0, 1)


def write_bands(name):
    tifffile.imwrite(name, BANDS, photometric="minisblack", planarconfig="contig")


def test_decode_gives_back_bands_and_names_a_format_that_holds_them():
    write_bands("in.tif")
    invoke("encode", "in.tif", "a.fern", "--lossless")
    assert "TIFF (.tif) can" in invoke("decode", "a.fern", "out.png", code=2).stderr
    assert not Path("out.png").exists()
    invoke("decode", "a.fern", "out.tif")
    assert pictures.largest_error(tifffile.imread("out.tif"), BANDS) == 0
    assert "6 bands, 16 bits, signed" in invoke("info", "a.fern", "--partition", "p.png").stdout
    assert "bits=8" in invoke("encode", "in.tif", "b.fern", "--bits", 8, code=1).stderr
    assert "native" in invoke("encode", "in.tif", "b.fern", "--lossless", "--grey", code=2).stderr


@pytest.mark.parametrize("suffix", ["png", "webp"])
def test_alpha_a_profile_and_exif_come_back_and_the_picture_is_turned_once(suffix):
    pixels, exif = np.dstack([pictures.colour(), pictures.labels()]), Image.Exif()
    exif.update({ExifTags.Base.Orientation: 3, ExifTags.Base.Make: "a camera"})
    icc = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    pictures.save(Path("in.png"), pixels, icc_profile=icc, exif=exif)
    invoke("encode", "in.png", "a.fern", "--lossless", "--keep-exif")
    invoke("decode", "a.fern", f"out.{suffix}")
    with Image.open(f"out.{suffix}") as out:
        assert np.array_equal(out, pixels[::-1, ::-1])
        assert out.info["icc_profile"] == icc
        assert dict(out.getexif()) == (dict(exif) | {ExifTags.Base.Orientation: 1})
    assert invoke_json("info", "a.fern")["alpha"] is True
    assert "PNG (.png) can" in invoke("decode", "a.fern", "out.jpg", code=2).stderr
    invoke("encode", "in.png", "b.fern", "--native")
    assert codec.info(Path("b.fern").read_bytes()).exif is None


def test_a_run_keeps_every_plane_and_reports_bounded_results_apart(client):
    Path("in").mkdir()
    write_bands("in/bands.tif")
    tifffile.imwrite("in/stack.tif", STACK, photometric="minisblack")
    tifffile.imwrite(
        "in/terse.tif", STACK[::-1], imagej=True, truncate=True, metadata={"axes": "ZYX"}
    )
    targets = {"lossless": True, "max_error": 2, "psnr": [40, 50]}
    outcome = workflows.run(
        "in", codecs=["auto", "jpeg2000"], bits=12, tile=32, client=client, report=True, **targets
    )
    rows = outcome.results
    assert (outcome.encoded, outcome.off_target, set(rows["bits"])) == (7 * 8, 0, {12})
    ours = rows[rows["codec"] == "auto"].groupby("target")
    assert ours["max_error"].max()[["lossless", "max_error=2"]].tolist() == [0, 2]
    assert rows["source_bytes"].max() == Path("in/bands.tif").stat().st_size
    assert [point["target"] for point in outcome.summary["curves"]["auto"]] == [
        "psnr=40",
        "psnr=50",
    ]
    first = outcome.summary["bounded"][0]
    assert (first["codec"], first["bytes"]) == ("auto", ours["bytes"].sum()["lossless"])
    assert "Lossless and bounded error" in Path(outcome.report, "index.html").read_text()
    shown = np.asarray(Image.open(next(Path(outcome.report).glob("pictures/*original.png"))))
    assert (shown.min(), shown.max()) == (0, 255)
    with Path(outcome.report, "results.csv").open() as file:
        assert next(csv.DictReader(file))["max_error"] == "0"

    workflows.export("results.zarr", "out", decoded=True)
    exact = Path("out/auto/lossless")
    assert np.array_equal(tifffile.imread(exact / "bands.tif.tif"), BANDS)
    for name, stack in (("stack", STACK), ("terse", STACK[::-1])):
        assert np.array_equal([Image.open(exact / f"{name}.tif/{n}.png") for n in range(3)], stack)


def test_a_method_that_cannot_bound_its_error_is_refused_before_any_work():
    assert "only auto" in invoke("run", "in", "--lossless", "--codec", "dct", code=2).stderr


def test_larger_lossless_files_count_as_a_loss():
    before = pd.DataFrame(
        {"image": list("abcde"), "target": "lossless", "status": "ok", "bytes": 1000}
    )
    before = before.assign(
        digest=before["image"], psnr=np.inf, psnr_y=np.inf, ssim=1.0, ms_ssim=1.0
    )
    assert loss_since(before, before.assign(bytes=1100), "psnr", "decibels")[
        "mean"
    ] == pytest.approx(10)
