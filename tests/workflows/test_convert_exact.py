"""Label images and gaps come through a lossy conversion exactly."""

from itertools import product
from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr
from PIL import Image
from skimage import data

from fernpack import codec
from fernpack.pipeline.conversion.rules import ConversionRules, Exactness
from fernpack.pipeline.images import content
from fernpack.pipeline.images.content import Content, content_of
from fernpack.pipeline.images.raster import raster_of
from support import fields, pictures
from support.commands import invoke
from support.data_sets import file_of, members_of, photo, write_tar

pytestmark = pytest.mark.slow

RANDOM = np.random.default_rng(0)


def regions(count, side, cell):
    """Square regions with random numbers below `count`."""
    numbers = RANDOM.integers(count, size=(side // cell, side // cell))
    return numbers.repeat(cell, axis=0).repeat(cell, axis=1)


def on_white(pixels):
    return np.pad(pixels, ((200, 200), (200, 200), (0, 0)), constant_values=255)


LABELS = {
    "a disc and a line": pictures.labels(),
    "speckled classes": regions(20, 96, 1).astype("u1"),
    "many classes": regions(200, 96, 4).astype("u1"),
    "instances": regions(60_000, 256, 8).astype("u2"),
    "instances in a large image": regions(60_000, 2048, 16).astype("u2"),
    "signed": (regions(5, 96, 8) - 1).astype("i2"),
    "colours": pictures.noise(500, 3)[regions(500, 128, 8)],
    "one band of several": np.dstack([pictures.deep(96, 96, 4), regions(9, 96, 16).astype("u2")]),
}
PICTURES = {
    **{name: getattr(data, name)() for name in ("camera", "astronaut", "brick", "rocket", "moon")},
    "a thumbnail": photo(0, 32),
    "deep": pictures.deep(),
    "bands": pictures.deep(bands=6),
    "on a white background": on_white(photo(0, 64)),
    "with plain alpha": np.dstack([pictures.colour(), pictures.labels()]),
}


@pytest.mark.parametrize("name", [*LABELS, *PICTURES])
def test_content_tells_label_images_from_pictures(name):
    expected = Content.LABELS if name in LABELS else Content.PICTURE
    assert content_of(raster_of((LABELS | PICTURES)[name])) == expected


def test_the_short_cut_for_photographs_changes_no_verdict(monkeypatch):
    random, rasters = np.random.default_rng(0), []
    for values, side, background in product([20, 33, 200], [1, 2, 3, 8], [0, 0.5, 0.9]):
        cells = random.integers(values, size=(40, 40)) * (random.random((40, 40)) >= background)
        rasters.append(raster_of(cells.repeat(side, axis=0).repeat(side, axis=1).astype(np.uint8)))
    verdicts = list(map(content_of, rasters))
    assert set(verdicts) == {Content.LABELS, Content.PICTURE}
    monkeypatch.setattr(content, "_is_surely_a_picture", lambda windows: False)
    assert list(map(content_of, rasters)) == verdicts


@pytest.mark.parametrize(
    ("name", "is_labels"),
    [
        ("L8-Labels-site.tif", True),
        ("scene_mask_v2.tif", True),
        ("a_gtFine_instanceIds.png", True),
        ("SegmentationClass/1.png", True),
        ("annotations/train/img_1.png", True),
        ("s.tar/001.seg.png", True),
        ("segmentation/images/1.png", False),
        ("damask.png", False),
        ("unlabeled/segway.png", False),
    ],
)
def test_any_word_of_a_name_can_mark_labels(name, is_labels):
    reason = ConversionRules((), (), (), changes_samples=True).before_reading(name)
    assert reason == (Exactness.NAME if is_labels else None)


def is_exact(name, pixels):
    return pictures.largest_error(codec.decode(Path("out", name).read_bytes()), pixels) == 0


@pytest.mark.parametrize(
    "job", [{"psnr": 30}, {"max_error": 9}, {"codecs": "wavelet", "quality": 20}, {"bpp": 1}]
)
def test_label_images_are_coded_exactly_and_counted(convert, job):
    Path("in").mkdir()
    names = ["a disc and a line", "instances", "colours"]
    for number, name in enumerate(names):
        tifffile.imwrite(f"in/{number}.tif", LABELS[name])
    pictures.save(Path("in/photo.bmp"), photo(0))
    done = convert("in", "out", **job)
    assert (done.converted, done.exact, done.exact_because) == (4, 3, {"content": 3})
    assert all(is_exact(f"{number}.fern", LABELS[name]) for number, name in enumerate(names))
    assert not is_exact("photo.fern", photo(0))


def test_globs_override_the_detection_as_flags_and_in_a_job_file(client, convert):
    pictures.save(Path("in/a.bmp"), labels := LABELS["many classes"])
    for name in ("b.bmp", "c_mask.bmp", "d_mask.bmp", "e.bmp"):
        pictures.save(Path("in", name), photo(0))
    flags = "--exact", "b.*", "--lossy", "a.*", "--lossy", "c_*", "--exact", "nothing"
    flags += "--psnr", 30, "--scheduler", client.scheduler.address
    result = invoke("convert", "in", "out", *flags)
    assert "as labels, coordinates or the like: 2 files" in result.stdout
    assert "--exact nothing matches no image" in result.stderr
    assert not is_exact("a.fern", labels)
    found = [is_exact(f"{name}.fern", photo(0)) for name in ("b", "c_mask", "d_mask")]
    assert found == [True, False, True]
    Path("job.yaml").write_text("{source: in, keep: e.*, exact: [b.*], lossy: a.*, prune: yes}")
    done = convert("job.yaml", "again", psnr=30)
    assert (done.exact_because, done.kept_because) == ({"asked": 1, "name": 2}, {"excluded": 1})


def test_a_codec_that_cannot_be_exact_leaves_a_label_image_as_it_is(convert):
    members = {"0.a.bmp": file_of(photo(0), "bmp"), "0.b.bmp": file_of(pictures.labels(), "bmp")}
    done = convert(write_tar("a.tar", members), "b.tar", codecs="jpeg", quality=50)
    assert (done.converted, done.kept, done.exact) == (1, 1, 1)
    assert members_of("b.tar")["0.b.bmp"] == members["0.b.bmp"]


def test_a_lossy_result_in_the_users_store_is_not_taken_for_a_label_image(client, convert):
    pictures.save(Path("in/a.bmp"), pictures.labels())
    address = client.scheduler.address
    invoke("run", "in", "--native", "--psnr", 30, "--no-report", "--scheduler", address)
    convert("in", "out", psnr=30, store="results.zarr")
    assert is_exact("a.fern", pictures.labels())


def test_pages_and_chunks_are_judged_one_by_one_and_counted_as_such(convert):
    planes = np.array([pictures.grey(), ~pictures.grey(), pictures.labels()])
    Path("in").mkdir()
    tifffile.imwrite("in/stack.tif", planes, photometric="minisblack")
    options = {"chunks": (1, 96, 112), "compressors": None, "dimension_names": "cyx"}
    zarr.create_array("in/a.zarr", data=planes, **options)
    done = convert("in", "out", max_error=3)
    assert done.units["exact"] == {"page": 1, "chunk": 1}
    pages = [codec.decode(Path(f"out/stack.tif/{page}.fern").read_bytes()) for page in range(3)]
    for result in (pages, zarr.open_array("out/a.zarr")[:]):
        assert list(map(pictures.largest_error, result, planes)) == [3, 3, 0]


@pytest.mark.parametrize("zarr_format", [2, 3])
def test_ome_metadata_marks_a_label_image_whatever_it_looks_like(convert, zarr_format):
    attributes = {"image-label": {}} if zarr_format == 2 else {"ome": {"image-label": {}}}
    group = zarr.create_group("in.zarr", zarr_format=zarr_format)
    cells = group.create_group("cells", attributes=attributes)
    cells.create_array("0", data=pictures.deep(), compressors=None)
    assert convert("in.zarr", "out.zarr", psnr=30).exact_because == {"metadata": 1}
    assert np.array_equal(zarr.open_array("out.zarr/cells/0"), pictures.deep())


@pytest.mark.parametrize("job", [{"max_error": 2}, {"psnr": 40, "lossy": "*"}])
def test_gaps_stay_gaps_and_no_value_becomes_one(convert, job):
    band = np.where(pictures.labels() == 7, 0, pictures.deep(bits=8) + 1).astype("u2")
    Path("in").mkdir()
    tifffile.imwrite("in/scene.tif", band, extratags=[(42113, "s", 0, "0", True)])
    declarations = [
        {"attributes": {"_FillValue": 0}},
        {"attributes": {"missing_value": 0}},
        {"attributes": {"_ARRAY_DIMENSIONS": ["y", "x"]}, "zarr_format": 2, "fill_value": 0},
        {"fill_value": 200},
    ]
    for number, options in enumerate(declarations):
        zarr.create_array(
            f"in/{number}.zarr", data=band, chunks=(96, 112), compressors=None, **options
        )
    done = convert("in", "out", **job)
    assert (done.converted, done.exact) == (5, 0)
    assert fields.error_of(codec.decode(Path("out/scene.fern").read_bytes()), band, 0) > 0
    for number, options in enumerate(declarations):
        decoded = zarr.open_array(f"out/{number}.zarr")[:]
        assert fields.error_of(decoded, band, options.get("fill_value", 0)) > 0


def test_gaps_that_no_value_describes_make_an_image_exact(convert):
    Path("in").mkdir()
    Image.fromarray(photo(0)).save("in/a.png", transparency=(1, 2, 3), compress_level=0)
    tifffile.imwrite("in/b.tif", photo(0), extratags=[(42113, "s", 0, "none", True)])
    zarr.create_array("in/c.zarr", data=photo(0), attributes={"nodata": "none"}, compressors=None)
    assert convert("in", "out", psnr=30, lossy="*").exact_because == {"no_data": 3}


def test_a_palette_mask_keeps_its_indices_whatever_lossy_says(convert):
    Path("in").mkdir()
    Image.fromarray(pictures.labels()).convert("P").save("in/a.png")
    assert convert("in", "out", psnr=30, lossy="*").exact_because == {"palette": 1}
    assert is_exact("a.fern", pictures.labels())
