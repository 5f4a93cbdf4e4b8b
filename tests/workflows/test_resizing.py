"""Resizing, and the flags that make a converted data set fit for training."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
import zarr
from PIL import Image

from fernpack import codec, workflows
from fernpack.pipeline import StoredImages, register_plugins
from fernpack.pipeline.images.reading import ImageFile, open_picture
from fernpack.pipeline.images.resizing import Resizing, filtered, nearest
from fernpack.pipeline.images.viewing import Reading
from support import pictures
from support.commands import invoke
from support.data_sets import cells, files_under, members_of, samples, write_parquet, write_tar

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def _plugins():
    register_plugins()


def pixels_at(path):
    with Image.open(path) as image:
        return np.asarray(image)


def lanczos(pixels, size):
    return np.asarray(Image.fromarray(pixels).resize(size, Image.Resampling.LANCZOS))


@pytest.mark.parametrize("pixels", [pictures.grey(), pictures.colour()], ids=np.ndim)
@pytest.mark.parametrize("size", [(56, 48), (5, 1), (200, 150)])
def test_the_quick_filter_is_pillow_s(pixels, size):
    ours = filtered(np.atleast_3d(pixels), size)
    assert pictures.psnr(ours, np.atleast_3d(lanczos(pixels, size))) > 48


@pytest.mark.parametrize(
    ("resizing", "size", "expected"),
    [
        (Resizing(256, False), (500, 375), (341, 256)),
        (Resizing(256, True), (375, 500), (192, 256)),
        (Resizing(256, False), (1000, 200), (1000, 200)),
        (Resizing(10, True), (1000, 3), (10, 1)),
    ],
)
def test_the_new_size(resizing, size, expected):
    assert resizing.size_for(size) == expected


def test_nearest_neighbour_is_pillow_s():
    noise = pictures.noise(96, 112)
    theirs = Image.fromarray(noise).resize((37, 31), Image.Resampling.NEAREST)
    assert np.array_equal(nearest(noise, (37, 31)), theirs)


def test_deep_samples_are_filtered_as_eight_bits_are():
    colour = pictures.colour()
    deep = filtered(colour.astype("u2") * 257, (56, 48))
    assert deep.dtype == np.uint16
    assert pictures.psnr(deep / 257, lanczos(colour, (56, 48))) > 50


def test_small_changes_in_large_values_are_kept():
    ripples = pictures.grey()[..., None] / 1000
    assert np.allclose(
        filtered(1e9 + ripples, (56, 48)) - 1e9, filtered(ripples, (56, 48)), 0, 1e-6
    )


@pytest.mark.parametrize("dtype", ["u1", "u2"])
def test_hidden_colours_do_not_bleed(dtype):
    is_seen = pictures.labels() == 7
    shown = filtered(
        np.dstack([np.where(is_seen, 50, 250), is_seen * 255]).astype(dtype), (56, 48), alpha=1
    )
    assert set(shown[shown[..., 1] > 0, 0]) == {50}


def test_a_jpeg_that_is_decoded_smaller_is_no_worse():
    path = pictures.save(Path("a.jpg"), pictures.colour(451, 333), quality=95)
    resizing = Resizing(40, False)
    assert resizing.jpeg_reduction((333, 451)) == 4
    with open_picture(ImageFile(str(path)), Reading(resizing=resizing)) as picture:
        assert pictures.psnr(picture.read(picture.whole), lanczos(pixels_at(path), (40, 54))) > 42


@pytest.fixture
def segmented():
    """A picture with an orientation, its masks in three forms, and one that is small already."""
    exif = Image.Exif()
    exif[0x0112] = 6
    pictures.save(Path("in/images/a.jpg"), pictures.colour(), quality=95, exif=exif)
    pictures.save(Path("in/images/small.png"), pictures.colour(40, 44))
    pictures.save(Path("in/masks/a.png"), pictures.noise(96, 112))  # Only its name tells.
    pictures.save(Path("in/other/a.png"), pictures.labels())
    indexed = Image.fromarray(pictures.labels())
    indexed.putpalette(pictures.noise(768).tobytes())
    indexed.save("in/other/palette.png")
    return ["masks/a.png", "other/a.png", "other/palette.png"]


@pytest.mark.parametrize(
    "job",
    [
        {"psnr": 38},
        {"lossless": True},
        {"codecs": "jpeg", "quality": 95},
        {"codecs": "webp", "quality": 95, "strip": True},
    ],
    ids=str,
)
def test_masks_shrink_with_their_pictures(convert, client, segmented, warnings_logged, job):
    outcome = convert("in", "out", min_side=48, keep_names=True, **job)
    assert (outcome.resized, outcome.exact, outcome.failed) == (4, 3, 0)
    assert any("annotations" in each for each in warnings_logged)
    for name in segmented:
        assert np.array_equal(pixels_at(f"out/{name}"), nearest(pixels_at(f"in/{name}"), (56, 48)))
    with Image.open("in/other/palette.png") as old, Image.open("out/other/palette.png") as new:
        assert (new.mode, new.getpalette()) == ("P", old.getpalette())
    expected = lanczos(pixels_at("in/images/a.jpg"), (56, 48))
    expected = np.rot90(expected, -1) if "strip" in job else expected
    assert pictures.psnr(pixels_at("out/images/a.jpg"), expected) > job.get("psnr", 30) - 0.1
    assert pixels_at("out/images/small.png").shape == (40, 44, 3)
    assert workflows.verify("out", source=None if "strip" in job else "in", client=client) == []


def test_the_manifest_has_both_sizes_and_restoring_is_lossy(convert, client, segmented):
    convert("in", "out", max_side=56, lossless=True)
    rows = workflows.manifest("out").set_index("source")
    sizes = ["source_width", "source_height", "width", "height", "restores"]
    assert rows.loc["masks/a.png", sizes].tolist() == [112, 96, 56, 48, "lossy"]
    assert rows.loc["images/small.png", sizes].tolist() == [*[pd.NA] * 4, "content"]
    assert ",lossy,112,96,56,48" in invoke("manifest", "out").stdout
    assert workflows.restore("out", "back", client=client).restores["lossy"] == 4
    with Image.open("back/images/a.jpg") as image:
        assert (image.size, image.getexif()[0x0112]) == ((112, 96), 6)
    assert set(np.unique(pixels_at("back/other/palette.png"))) == {0, 7, 255}


def test_lossy_overrides_the_nearest_neighbour(convert):
    pictures.save(Path("in/a.png"), pictures.labels())
    convert("in", "out", min_side=48, lossless=True, lossy="*")
    assert pictures.psnr(pixels_at("out/a.fern"), lanczos(pictures.labels(), (56, 48))) > 40


def test_a_jpeg_mask_is_not_decoded_smaller(convert):
    path = pictures.save(Path("in/masks/a.jpg"), pictures.noise(128, 128) & 128, quality=100)
    assert convert("in", "out", min_side=8, codecs="jpeg", quality=90).by_codec == {"png": 1}
    assert np.array_equal(pixels_at("out/masks/a.png"), nearest(pixels_at(path), (8, 8)))


def test_an_estimate_allows_for_growth_and_for_kept_stacks(convert):
    pictures.save(Path("in/a.jpg"), pictures.colour())
    tifffile.imwrite("in/stack.tif", pictures.noise(2, 16, 16))
    job = {"codecs": "png", "lossless": True, "all": True, "keep_names": True}
    guess, real = convert("in", "out", sample=9, **job).estimate, convert("in", "out", **job)
    assert guess["bytes"] == pytest.approx(real.bytes, 0.01)
    assert real.bytes > 3 * real.source_bytes


def test_gaps_are_not_mixed_with_their_neighbours(convert):
    Path("in").mkdir()
    band = np.where(pictures.labels() == 7, 0, pictures.deep() + 1000)
    tifffile.imwrite("in/a.tif", band)
    convert("in", "out", min_side=48, max_error=2, nodata=0)
    assert pictures.largest_error(pixels_at("out/a.fern"), nearest(band, (56, 48))) <= 2


def test_what_is_kept_is_said_to_be_at_its_old_size(convert, warnings_logged):
    pictures.save(Path("in/a.png"), np.dstack([pictures.colour(), pictures.labels()]))
    assert convert("in", "out", min_side=48, codecs="jpeg", quality=90).kept == 1
    assert any("1 image kept at the original size" in each for each in warnings_logged)


def test_run_measures_the_resized_picture(client, photos):
    outcome = workflows.run(photos, codecs="webp", quality=80, max_side=32, client=client)
    row, decoded = outcome.results.iloc[0], StoredImages("results.zarr")["photo0.png"]
    expected = pictures.psnr(decoded, lanczos(pixels_at(photos / "photo0.png"), (32, 32)))
    assert (row["width"], row["psnr"]) == (32, pytest.approx(expected, abs=0.1))
    assert workflows.report("results.zarr", "report")["images"] == 3


def test_wrong_requests_are_refused(convert, photos):
    zarr.create_array("a.zarr", data=pictures.grey())
    for command in (
        lambda **job: convert("a.zarr", "out", **job),
        lambda **job: workflows.run("a.zarr", **job),
    ):
        with pytest.raises(workflows.UsageError, match="Zarr array cannot be resized"):
            command(psnr=40, min_side=8)
        with pytest.raises(workflows.UsageError, match="not both"):
            command(psnr=40, min_side=8, max_side=9)
    convert(photos, "out", codecs="jpeg", quality=80, min_side=32)
    with pytest.raises(workflows.UsageError, match="min_side=32"):
        convert(photos, "out", codecs="jpeg", quality=80, min_side=16)


def test_names_are_kept_in_every_container(convert, client, photos, warnings_logged):
    write_tar(photos / "a.tar", samples(0, 2))
    write_parquet(photos / "a.parquet", cells(2))
    (photos / "metadata.csv").write_text("file_name\nphoto0.png\n")
    assert convert(photos, "out", psnr=35, keep_names=True).converted == 7
    assert warnings_logged == []
    assert files_under("out").keys() == files_under(photos).keys()
    assert list(members_of("out/a.tar")) == list(samples(0, 2))
    table = pd.read_parquet("out/a.parquet")["image"]
    assert [(each["path"], each["bytes"][:4]) for each in table] == [
        (f"{number}.png", b"FERN") for number in (0, 1)
    ]
    assert workflows.verify("out", source=photos, client=client) == []
    convert(photos, "renamed", psnr=35)
    assert any("skip .fern files" in each for each in warnings_logged)


def test_fern_files_are_a_source(convert, client, photos):
    pictures.save(photos / "b.jpg", pictures.colour(), quality=90)
    convert(photos, "fern", lossless=True)
    assert convert("fern", "few", codecs="png", lossless=True).converted == 0
    assert convert("fern", "plain", codecs="png", lossless=True, all=True).converted == 4
    for path in photos.iterdir():
        assert np.array_equal(pixels_at(f"plain/{path.stem}.png"), pixels_at(path))
    (fault,) = workflows.verify("plain", source="fern", client=client)
    assert fault.startswith(".fernpack: it was not copied")  # The images themselves come back.
    workflows.restore("plain", "back", client=client)
    back = codec.decode(Path("back/photo0.fern").read_bytes())
    assert np.array_equal(back, pixels_at(photos / "photo0.png"))
    assert workflows.run("fern", codecs="jpeg", quality=50, client=client).encoded == 4
    invoke("encode", "fern/photo0.fern", "again.fern", "--psnr", 30)


def test_all_codes_a_jpeg_s_pixels_if_no_codec_can_hold_its_file(convert):
    path = pictures.save(Path("in/a.jpg"), pictures.colour())
    assert convert("in", "out", codecs="png", lossless=True, all=True).restores == {"lossy": 1}
    assert np.array_equal(pixels_at("out/a.png"), pixels_at(path))
