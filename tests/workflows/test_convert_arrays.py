"""Scientific data sets: floats, gaps, coordinates, standard Zarr and OME-Zarr."""

import json
from pathlib import Path

import numcodecs
import numpy as np
import pandas as pd
import pytest
import tifffile
import xarray
import zarr

from fernpack import codec, workflows
from support import fields, pictures
from support.data_sets import files_under

pytestmark = pytest.mark.slow

TIFFS = {
    "plain": ("f4", {}),
    "big-endian": ("f8", {"byteorder": ">"}),
    "half": ("f2", {"compression": "lzw"}),
    "predicted": ("f4", {"compression": "zlib", "predictor": 3, "tile": (32, 32)}),
    "planar": ("f8", {"compression": "zstd", "predictor": 3, "planarconfig": "separate"}),
    "counts": ("i4", {"compression": "lzw", "predictor": 2}),
}
VOLUME = np.moveaxis(fields.rough(planes=6), 2, 0)


def write_tiffs():
    """Return the samples of each file, as tifffile reads them."""
    Path("in").mkdir()
    for name, (dtype, options) in TIFFS.items():
        bands = fields.with_gaps(fields.rough(70, 60, 2, "f4").round(1).astype(dtype), -999)
        bands[0, 0] = 0 if dtype == "i4" else np.nan
        bands = np.moveaxis(bands, 2, 0) if name == "planar" else bands
        options = {"planarconfig": "contig", "photometric": "minisblack", **options}
        tifffile.imwrite(f"in/{name}.tif", bands, extratags=[(42113, "s", 0, "-999")], **options)
    return {name: tifffile.imread(f"in/{name}.tif") for name in TIFFS}


def test_float_tiffs_come_back_as_the_same_bytes(client, convert):
    write_tiffs()
    assert convert("in", "out", lossless=True).restores == {"bytes": len(TIFFS)}
    workflows.restore("out", "back", client=client)
    assert files_under("back") == files_under("in")


@pytest.mark.parametrize("codecs", ["auto", ["sz3", "lerc", "zstd", "zfp"]])
def test_float_tiffs_come_back_within_the_bound_with_their_gaps(client, convert, codecs):
    originals = write_tiffs()
    done = convert("in", "out", max_error=1.5, codecs=codecs, lossy="*")
    assert (done.restores, done.exact) == ({"lossy": len(TIFFS)}, 0)
    workflows.restore("out", "back", client=client)
    for name, samples in originals.items():
        with tifffile.TiffFile(f"back/{name}.tif") as tiff:
            assert tiff.pages.first.nodata == -999
            assert 0 < fields.error_of(tiff.asarray(), samples, -999) <= 1.5
    assert workflows.verify("out", source="in", client=client) == []


def test_floats_are_kept_under_a_target_that_means_nothing_for_them(convert, warnings_logged):
    Path("in").mkdir()
    tifffile.imwrite("in/a.tif", fields.rough())
    zarr.create_array("in/b.zarr", data=fields.rough(), chunks=(40, 48))
    assert convert("in", "out", psnr=40).kept_because == {"not_coded": 2}
    assert "give max_error" in warnings_logged[0]


def test_nodata_overrides_the_file_and_other_codecs_are_then_exact(convert, warnings_logged):
    Path("in").mkdir()
    band = fields.with_gaps(pictures.grey(), 7)
    tifffile.imwrite("in/a.tif", band, extratags=[(42113, "s", 0, "0")])
    convert("in", "ours", psnr=30, nodata=7)
    assert fields.error_of(codec.decode(Path("ours/a.fern").read_bytes()), band, 7) > 0
    assert convert("in", "jxl", psnr=30, nodata=7, codecs="jxl").restores == {"bytes": 1}
    assert "coded exactly, since jxl would change its gaps" in warnings_logged[-1]
    assert convert("in", "jpeg", psnr=30, nodata=7, codecs="jpeg").kept_because == {"would_lose": 1}


def climate():
    sea = np.where(np.moveaxis(fields.land(fields.rough(planes=6)), 2, 0), np.nan, VOLUME)
    plane = ("y", "x"), fields.smooth(dtype=float)
    coordinates = {"time": np.arange(6) / 3, "lat": plane, "terrain": plane}
    variables = dict.fromkeys(("sea", "filled"), (("time", "y", "x"), sea))
    return xarray.Dataset(variables, coordinates)


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize(("zarr_format", "codecs"), [(2, "auto"), (3, "auto"), (2, "zstd")])
def test_xarray_finds_the_same_gaps_and_coordinates(client, convert, zarr_format, codecs):
    encoding = {"filled": {"_FillValue": 280.0, "chunks": (4, 32, 32)}}
    (data := climate()).to_zarr("in.zarr", zarr_format=zarr_format, encoding=encoding)
    done = convert("in.zarr", "out.zarr", max_error=0.5, codecs=codecs)
    assert set(done.exact_because) == {"coordinates"}
    workflows.restore("out.zarr", "back.zarr", client=client)
    for found in map(xarray.open_zarr, ("out.zarr", "back.zarr")):
        assert found.coords.to_dataset().identical(data.coords.to_dataset())
        for name in ("sea", "filled"):
            assert 0.1 < fields.error_of(found[name].values, data[name].values) <= 0.5


def test_an_array_with_a_rounding_filter_is_exact_so_that_it_can_be_restored(client, convert):
    filters = [numcodecs.FixedScaleOffset(0, 100, "f4", "u1")]
    options = {"filters": filters, "compressors": None, "zarr_format": 2, "chunks": (40, 48)}
    zarr.create_array("in.zarr", data=np.minimum(fields.smooth() / 110, 2.55), **options)
    assert convert("in.zarr", "out.zarr", max_error=0.05).exact_because == {"filtered": 1}
    workflows.restore("out.zarr", "back.zarr", client=client)
    assert files_under("back.zarr") == files_under("in.zarr")


def test_an_array_that_zarr_cannot_open_fails_alone_and_still_names_coordinates(convert):
    climate().drop_vars("filled").to_zarr("in.zarr", zarr_format=2, consolidated=False)
    Path("in.zarr/sea/.zarray").write_text('{"zarr_format": 2}')
    done = convert("in.zarr", "out.zarr", max_error=0.5)
    assert (list(done.failures), done.exact_because) == (["sea"], {"coordinates": 2})


def test_a_bound_wider_than_the_values_is_warned_of(convert, warnings_logged):
    Path("in").mkdir()
    tifffile.imwrite("in/a.tif", fields.rough() / 300)
    convert("in", "out", max_error=2)
    assert "the bound is wider than the range of its values" in warnings_logged[0]


def codec_names(folder):
    texts = (path.read_text() for path in Path(folder).rglob("zarr.json"))
    names = set()
    for text in texts:
        json.loads(text, object_hook=lambda each: names.add(each.get("name")) or each)
    return names - {None, "regular", "default", "v2"}


@pytest.mark.parametrize("target", [{"lossless": True}, {"max_error": 2}])
def test_zstd_writes_only_standard_codecs(client, convert, target):
    arrays = {"floats": VOLUME, "bytes": pictures.colour(), "deep": pictures.deep()}
    unusual = {"line": np.arange(500.0), "longs": np.arange(600).reshape(20, 30)}
    group = zarr.create_group("in/a.zarr", zarr_format=2)
    for name, values in (arrays | unusual).items():
        chunks = (4, 32, 32) if name == "floats" else (64, 64, 3)[: values.ndim]
        group.create_array(name, data=values, chunks=chunks, compressors=numcodecs.LZ4())
    sharded = {"chunks": (2, 16, 16), "shards": (4, 32, 32), "compressors": None}
    zarr.create_array("in/b.zarr", data=VOLUME, **sharded)
    done = convert("in", "out", codecs="zstd", **target)
    assert done.bytes < 0.9 * done.source_bytes
    assert codec_names("out") == {"bytes", "blosc", "zstd", "sharding_indexed", "crc32c"}
    workflows.restore("out", "back", client=client)
    expected = {f"a.zarr/{name}": each for name, each in (arrays | unusual).items()}
    for name, values in (expected | {"b.zarr": VOLUME}).items():
        errors = {
            fields.error_of(zarr.open_array(f"{f}/{name}")[:], values) for f in ("out", "back")
        }
        is_rounded = "max_error" in target and name.removeprefix("a.zarr/") not in unusual
        assert all(1.5 < each <= 2 if is_rounded else each == 0 for each in errors), name
    assert files_under("back").keys() == files_under("in").keys()
    assert workflows.verify("out", source="in", client=client) == []


def write_image(group, pixels, path="0", **attributes):
    axes = [{"name": name, "type": "space"} for name in "yx"]
    scale = [{"type": "scale", "scale": [1.0, 1.0]}]
    datasets = [{"path": path, "coordinateTransformations": scale}]
    scales = [{"version": "0.4", "axes": axes, "datasets": datasets}]
    group.update_attributes({"multiscales": scales, **attributes})
    group.create_array(path, data=pixels, chunks=(64, 64), compressors=None)


def write_plate(path):
    wells = [{"path": "A/1", "rowIndex": 0, "columnIndex": 0}]
    plate = {"version": "0.4", "rows": [{"name": "A"}], "columns": [{"name": "1"}], "wells": wells}
    root = zarr.create_group(path, zarr_format=2, attributes={"plate": plate, "labels": ["cat"]})
    well = root.create_group("A").create_group(
        "1", attributes={"well": {"images": [{"path": "0"}]}}
    )
    window = {"min": 0, "max": 4095, "start": 0, "end": 4095}
    omero = {"version": "0.4", "channels": [{"color": "FFFFFF", "window": window}]}
    write_image(image := well.create_group("0"), pictures.deep(), "s0/data", omero=omero)
    labels = image.create_group("labels", attributes={"labels": ["cells"]})
    write_image(
        labels.create_group("cells"), pictures.labels(), **{"image-label": {"version": "0.4"}}
    )


@pytest.mark.parametrize("codecs", ["auto", "zstd"])
def test_ome_zarr_04_becomes_valid_05_and_is_restored_as_it_was(client, convert, codecs):
    v04, v05 = (pytest.importorskip(f"ome_zarr_models.{each}") for each in ("v04", "v05"))
    write_plate("in.zarr")
    v04.HCS.from_zarr(zarr.open_group("in.zarr"))
    convert("in.zarr", "out.zarr", lossless=True, codecs=codecs)
    root = zarr.open_group("out.zarr", mode="r")
    assert v05.HCS.from_zarr(root).ome_attributes.plate.wells[0].path == "A/1"
    assert v05.Well.from_zarr(root["A/1"]).ome_attributes.version == "0.5"
    assert v05.Image.from_zarr(root["A/1/0"]).labels.ome_attributes.labels == ["cells"]
    v05.ImageLabel.from_zarr(root["A/1/0/labels/cells"])
    assert (root.attrs["labels"], set(root["A/1/0"].attrs)) == (["cat"], {"ome"})
    assert "0.4" not in json.dumps(root["A/1/0"].attrs["ome"])
    workflows.restore("out.zarr", "back.zarr", client=client)
    assert files_under("back.zarr") == files_under("in.zarr")


def test_older_ome_zarr_keeps_its_attributes_with_a_warning(convert, warnings_logged):
    attributes = {"multiscales": [{"version": "0.3", "axes": ["y", "x"], "datasets": []}]}
    group = zarr.create_group("in.zarr", zarr_format=2, attributes=attributes)
    group.create_array("0", data=pictures.deep())
    convert("in.zarr", "out.zarr", lossless=True)
    assert zarr.open_group("out.zarr").attrs.asdict() == attributes
    assert "OME-Zarr before 0.4 keeps its attributes" in warnings_logged[0]


def test_a_run_compares_the_codecs_on_whole_chunks_at_each_bound(client):
    zarr.create_array("field.zarr", data=VOLUME, chunks=(3, 40, 48), dimension_names="zyx")
    codecs = ["auto", "sz3", "sperr", "zfp", "lerc"]
    workflows.run(
        "field.zarr", codecs=codecs, max_error=[0.5, 1e-3], client=client, report="report"
    )
    rows = pd.read_csv("report/results.csv")
    assert (len(rows), set(rows["channels"]), set(rows["dtype"])) == (20, {3}, {"float32"})
    bounds = rows["target"].str.removeprefix("max_error=").astype(float)
    assert (rows["on_target"] & (rows["max_error"] <= bounds)).all()
    assert (rows["max_error"] > bounds / 2)[rows["codec"] == "auto"].all()
    page = Path("report/index.html").read_text()
    assert all(f"t max_error={bound}, smallest first" in page for bound in (0.5, 0.001))
