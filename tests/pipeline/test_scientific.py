"""Floats and gaps in the metrics, the baselines and the loaders."""

import io
from dataclasses import replace
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pytest
import tifffile
import zarr
from PIL import Image
from skimage.metrics import structural_similarity

from fernpack import codec
from fernpack.codec.container.packing import unpack
from fernpack.pipeline import ZarrCodec, measure, register_plugins
from fernpack.pipeline.adapters import codec_for, measuring
from fernpack.pipeline.errors import ImageError
from fernpack.pipeline.files.locations import absolute
from fernpack.pipeline.images.content import Content, content_of
from fernpack.pipeline.images.picture import Picture
from fernpack.pipeline.images.raster import raster_of
from fernpack.pipeline.images.readers.zarr_gaps import nodata_of
from fernpack.pipeline.images.reading import ImageFile, digested
from fernpack.pipeline.images.viewing import Reading
from support import fields, pictures
from support.commands import invoke

GDAL_NODATA = 42113


def picture_of(samples):
    raster = raster_of(samples, "grey")
    raster.alpha = "none"
    return Picture(raster, Reading(native=True))


def test_the_psnr_of_floats_is_against_their_range_and_leaves_out_the_gaps():
    field = fields.with_gaps(fields.rough(), -9999)
    field[0, :3] = np.nan, np.inf, -np.inf
    decoded = codec.decode(codec.encode(field, max_error=0.5, nodata=-9999))
    valid = ~fields.gaps_of(field, -9999)
    error = np.mean((decoded[valid].astype(float) - field[valid]) ** 2)
    found = measure(field, decoded, nodata=-9999)
    assert found["psnr"] == pytest.approx(10 * np.log10(np.ptp(field[valid]) ** 2 / error))
    assert np.isnan(found["ssim"])


def test_gaps_do_not_flatter_the_metrics_of_a_picture():
    left = pictures.colour() | 1
    noisy = (left + np.random.default_rng(0).normal(0, 9, left.shape)).clip(1, 255).astype("u1")
    pair = [np.pad(each, ((0, 0), (0, 200), (0, 0))) for each in (left, noisy)]
    metrics = ["psnr", "psnr_y", "ssim"]
    assert measure(*pair, metrics, nodata=0) == pytest.approx(measure(left, noisy, metrics))
    plain = structural_similarity(
        left, noisy, channel_axis=2, gaussian_weights=True, use_sample_covariance=False
    )
    assert measure(*pair, "ssim", nodata=0)["ssim"] == pytest.approx(plain, abs=1e-4)


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [(0.0, -0.0, "a sample is off"), (np.nan, 1, "a gap has changed"), (1, np.inf, "become one")],
)
def test_lossless_floats_are_compared_bit_for_bit(old, new, fault):
    one, other = fields.smooth(), fields.smooth()
    one[3, 3], other[3, 3] = old, new
    zstd = codec_for("zstd", 0)
    measured = measuring.measure(
        zstd, picture_of(one), zstd.encoder(picture_of(other))("lossless").data
    )
    assert fault in measuring.broken_bound("lossless", measured)


@pytest.mark.parametrize("planes", [None, 4])
@pytest.mark.parametrize("name", ["sz3", "sperr", "zfp", "lerc", "zstd"])
def test_each_baseline_uses_the_bound_and_keeps_it(name, planes):
    field, baseline = fields.rough(planes=planes), codec_for(name, 0)
    data = baseline.encoder(picture := picture_of(field))("max_error=0.25").data
    decoded = baseline.decoder(data, picture.channels)(picture.whole)
    assert 0.02 < fields.error_of(decoded, field) <= 0.25
    assert len(data) < field.nbytes / 3


@pytest.mark.parametrize(
    ("name", "samples", "target", "message"),
    [
        ("sperr", fields.with_gaps(fields.smooth(), np.nan), "max_error=1", "cannot hold NaN"),
        ("sperr", fields.with_gaps(fields.smooth(), 1e36), "max_error=1", "so far beyond"),
        ("sperr", fields.smooth(), "lossless", "no lossless mode"),
        ("sz3", pictures.grey(), "max_error=1", "sz3 takes float32, float64, not uint8"),
        ("png", fields.smooth(), "lossless", "not float32 samples"),
        ("auto", fields.smooth(), "psnr=40", "give max_error"),
    ],
)
def test_a_codec_refuses_what_it_cannot_hold(name, samples, target, message):
    with pytest.raises(ImageError, match=message):
        codec_for(name, 64).encoder(picture_of(samples))(target)


@pytest.mark.parametrize("name", ["auto", "auto:decoder=fast", "sz3", "lerc", "zstd"])
def test_a_zarr_array_of_floats_keeps_its_bound_and_its_nan(name):
    field = np.moveaxis(fields.with_gaps(fields.rough(planes=5), np.nan), 2, 0)
    options = {"chunks": (3, 32, 32), "compressors": None, "fill_value": np.nan}
    zarr.create_array("a.zarr", data=field, serializer=ZarrCodec(name, max_error=0.01), **options)
    assert 0 < fields.error_of(zarr.open_array("a.zarr")[:], field) <= 0.01


def test_a_zarr_array_s_chunks_can_use_the_fast_exact_coder():
    band, serializer = fields.rough(dtype="u2"), ZarrCodec("auto:decoder=fast")
    zarr.create_array(
        "a.zarr", data=band, chunks=band.shape, serializer=serializer, compressors=None
    )
    assert np.array_equal(zarr.open_array("a.zarr")[:], band)
    assert unpack(Path("a.zarr/c/0/0").read_bytes()).payloads[0][0] == 14


@pytest.mark.parametrize(("nodata", "fill_value"), [(280, 0), (None, 280), ([280, np.nan], 0)])
def test_a_zarr_array_keeps_its_no_data_value_in_later_writes(nodata, fill_value):
    band = fields.rough(dtype="u2")
    serializer = ZarrCodec(max_error=4, nodata=nodata)
    zarr.create_array(
        "a.zarr", shape=band.shape, dtype="u2", serializer=serializer, fill_value=fill_value
    )
    (array := zarr.open_array("a.zarr"))[:] = band
    assert fields.error_of(array[:], band, 280) == 4


def test_the_zarr_codec_refuses_a_target_that_means_nothing_for_floats():
    with pytest.raises(codec.TargetError, match="give max_error"):
        zarr.create_array("a.zarr", shape=(9, 9), dtype="f4", serializer=ZarrCodec(psnr=40))


def test_the_zarr_codec_lets_no_other_codec_change_gaps_in_silence():
    field, band = fields.with_gaps(fields.smooth(), np.nan), fields.with_gaps(pictures.grey(), 255)
    zarr.create_array("a.zarr", data=field, serializer=ZarrCodec("zfp", max_error=1))
    zarr.create_array("b.zarr", data=band, serializer=ZarrCodec("jxl", psnr=30), fill_value=255)
    assert fields.error_of(zarr.open_array("a.zarr")[:], field) == 0
    assert fields.error_of(zarr.open_array("b.zarr")[:], band, 255) == 0
    with pytest.warns(UserWarning, match="jpeg has changed no-data samples"):
        zarr.create_array("c.zarr", data=band, serializer=ZarrCodec("jpeg", psnr=30, nodata=255))


def test_chunks_of_equal_samples_but_other_shapes_are_stored_apart():
    for side in (50, 51):
        zarr.create_array(f"{side}.zarr", data=fields.rough(), chunks=(side, side))
    files = (ImageFile(absolute(f"{side}.zarr"), is_array=True, chunk=0) for side in (50, 51))
    assert len({digested(file).digest for file in files}) == 2


def test_a_no_data_value_that_does_not_fit_leaves_the_files_own():
    raster = replace(raster_of(pictures.grey()), nodata=(0,))
    picture = Picture(raster, Reading(native=True, nodata=(-9999,)))
    assert picture.facts.layout(64).nodata == (0,)
    assert "--nodata was not applied" in picture.notes[0]


@pytest.mark.parametrize(
    ("attributes", "expected"),
    [
        ({"_FillValue": "AAAAAICHw8A="}, (-9999,)),
        ({"_FillValue": "NaN", "missing_value": [1e36, -999]}, (1e36, -999)),
        ({"nodatavals": [0, 0, None]}, (0,)),
        ({"nodata": "see the notes"}, None),
    ],
)
def test_attributes_declare_no_data_values(attributes, expected):
    array = zarr.create_array({}, shape=(2, 2), dtype="f4", attributes=attributes)
    assert nodata_of(array) == expected


def test_classes_are_recognised_among_floats_and_rain_with_gaps_is_not_taken_for_them():
    rain = fields.with_gaps(np.maximum(fields.rough(96, 112) - 298, 0), np.nan)
    arrays = pictures.labels().astype("f4"), rain, (rain * 1000).round(), np.full((9, 9), np.nan)
    expected = [Content.LABELS, Content.PICTURE, Content.PICTURE, Content.BLANK]
    assert [content_of(raster_of(each)) for each in arrays] == expected


def test_imageio_and_pillow_take_floats():
    register_plugins()
    field = fields.with_gaps(fields.rough(planes=4), np.nan)
    iio.imwrite("a.fern", field, max_error=0.1)
    assert 0 < fields.error_of(iio.imread("a.fern")[..., 3], field[..., 3]) <= 0.1
    assert iio.improps("a.fern").dtype == np.float32
    for plane in (field[..., 0], fields.rough(dtype="i4") * 9999):
        Image.fromarray(plane).save(file := io.BytesIO(), "FERN", lossless=True)
        assert fields.error_of(Image.open(file), plane) == 0


def test_the_commands_for_one_file_carry_the_no_data_value():
    field = fields.with_gaps(fields.rough(), -9999)
    tifffile.imwrite("a.tif", field, extratags=[(GDAL_NODATA, "s", 0, "-9999", True)])
    invoke("encode", "a.tif", "a.fern", "--max-error", 0.25)
    assert "floating-point" in invoke("info", "a.fern", "--partition", "p.png").stdout
    invoke("decode", "a.fern", "b.tif")
    with tifffile.TiffFile("b.tif") as tiff:
        assert tiff.pages.first.nodata == -9999
        assert 0 < fields.error_of(tiff.asarray(), field, -9999) <= 0.25
    assert "TIFF (.tif) can" in invoke("decode", "a.fern", "b.png", code=2).stderr
    assert "--max-error" in invoke("encode", "a.tif", "b.fern", "--psnr", 40, code=1).stderr
    pictures.save(Path("c.png"), pictures.grey())
    invoke("encode", "c.png", "c.fern", "--psnr", 30, "--nodata", 128)
    assert "does not say that 128 marks gaps" in invoke("decode", "c.fern", "d.png").stderr
    assert fields.error_of(Image.open("d.png"), pictures.grey(), 128) > 0
