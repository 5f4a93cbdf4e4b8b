"""A converted picture looks as its original did, or else the original is kept and the user told."""

import io
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
import xarray
import zarr
from PIL import Image, ImageCms

from fernpack import codec, workflows
from fernpack.pipeline import Baseline, measure, register_plugins
from fernpack.pipeline.adapters import measuring
from fernpack.pipeline.adapters.baseline import BaselineCodec
from fernpack.pipeline.adapters.baseline import Spec as Parsed
from fernpack.pipeline.images.losses import Loss, loss_in
from fernpack.pipeline.images.picture import Picture
from fernpack.pipeline.images.raster import raster_of
from fernpack.pipeline.images.readers import whole_raster
from fernpack.pipeline.images.viewing import Reading
from fernpack.pipeline.results import Key
from support import pictures
from support.commands import invoke
from support.data_sets import files_under

pytestmark = pytest.mark.slow

SOFT_ALPHA = np.dstack([pictures.colour(), (pictures.grey() // 2 + 100) * (pictures.labels() > 0)])
SOFT_ALPHA = SOFT_ALPHA.astype(np.uint8)


@pytest.fixture(autouse=True)
def _source_folder():
    register_plugins()
    Path("in").mkdir()


def only_output():
    ((name, data),) = files_under("out").items()
    return name, data


def write_pgm(pixels, white):
    header = b"P5 %d %d %d\n" % (*pixels.shape[::-1], white)
    Path("in/a.pgm").write_bytes(header + pixels.astype(">u2" if white > 255 else "u1").tobytes())


@pytest.mark.parametrize("spec", ["auto", "png", "webp"])
@pytest.mark.parametrize("bits", [1, 2, 4])
def test_a_shallow_scan_does_not_turn_black(convert, bits, spec):
    samples = pictures.grey(200, 200) >> (8 - bits)
    tifffile.imwrite("in/a.tif", samples, bitspersample=bits, photometric="minisblack")
    done, (name, _) = convert("in", "out", codecs=spec, lossless=True), only_output()
    assert done.kept_because == ({"would_lose": 1} if spec == "webp" else {})
    shown = Image.open("in/a.tif").convert("L")
    assert np.array_equal(Image.open(f"out/{name}").convert("L"), shown)
    for suffix in ("png", "tif", "bmp", "pgm") if spec == "auto" else ():
        invoke("decode", "out/a.fern", f"back.{suffix}")
        assert np.array_equal(Image.open(f"back.{suffix}").convert("L"), shown)


def test_12_bits_are_scaled_in_png_and_can_be_had_back(convert, warnings_logged):
    write_pgm(pictures.deep(), 4095)
    assert convert("in", "out", codecs="png", lossless=True).converted == 1
    pixels = np.asarray(Image.open("out/a.png"))
    assert np.abs(pixels / 65535 - pictures.deep() / 4095).max() < 1e-5
    assert np.array_equal(pixels >> 4, pictures.deep())
    assert b"sBIT\x0c" in only_output()[1]
    assert any("scale its 12-bit samples" in each for each in warnings_logged)
    invoke("encode", "in/a.pgm", "a.fern", "--lossless")
    assert "viewers show them dark" in invoke("decode", "a.fern", "a.png").stderr


def test_samples_that_only_use_few_bits_keep_their_values(convert):
    tifffile.imwrite("in/a.tif", pictures.deep())
    convert("in", "out", codecs="png", lossless=True, bits=12)
    assert np.array_equal(Image.open("out/a.png"), pictures.deep())


@pytest.mark.parametrize(
    ("spec", "white", "cause"),
    [("jpegls", 4095, "its bit depth"), ("auto", 2100, "its value of white")],
)
def test_a_white_that_the_output_cannot_record_keeps_the_original(
    convert, warnings_logged, spec, white, cause
):
    write_pgm(pictures.deep() // 2, white)
    assert convert("in", "out", codecs=spec, lossless=True).kept_because == {"would_lose": 1}
    (message,) = (each for each in warnings_logged if "a.pgm" in each)
    assert message.startswith("a.pgm (1 file): not converted: the ")
    assert f"cannot store {cause}" in message


def cmyk_profile():
    """Only the colour space in its header is ever read."""
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    return profile[:16] + b"CMYK" + profile[20:]


@pytest.mark.parametrize("name", ["a.tif", "a.jpg"])
def test_cmyk_with_a_profile_is_kept_and_never_opens_as_rgba(convert, name):
    inks = Image.fromarray(pictures.colour()).convert("CMYK")
    inks.save(Path("in", name), icc_profile=cmyk_profile())
    assert convert("in", "out", psnr=30).kept_because == {"would_lose": 1}
    assert files_under("out") == files_under("in")
    invoke("encode", f"in/{name}", "a.fern", "--lossless")  # as release 1.1 converted it
    opened = Image.open("a.fern")
    assert (opened.mode, opened.tobytes()) == ("CMYK", Image.open(f"in/{name}").tobytes())


@pytest.mark.parametrize("spec", ["avif", "jpeg2000", "webp", "jxl", "auto"])
@pytest.mark.parametrize("channels", [[0, 1, 2, 3], [1, 3]])
def test_alpha_is_exact_under_a_lossy_target(convert, spec, channels):
    # JPEG 2000 orders its packets by precinct, of which a small picture has only one.
    pixels = np.tile(SOFT_ALPHA[..., channels], (6, 6, 1) if spec == "jpeg2000" else 1)
    pictures.save(Path("in/a.png"), pixels, compress_level=0)
    assert convert("in", "out", codecs=spec, psnr=32).converted == 1
    data = only_output()[1]
    decoded = imagecodecs.jpegxl_decode(data) if spec == "jxl" else Image.open(io.BytesIO(data))
    decoded = np.asarray(decoded)
    assert np.array_equal(decoded[..., -1], pixels[..., -1])
    visible = pixels[..., -1] > 0
    assert 24 < pictures.psnr(decoded[visible][:, 0], pixels[visible][:, 0]) < 45


def test_a_codec_that_changes_alpha_is_found_out():
    def encode(pixels, samples, quality, settings):
        return imagecodecs.png_encode(pixels | 1)

    careless = Baseline(
        "", ".png", None, lambda data, _: imagecodecs.png_decode(data), str, encode_native=encode
    )
    coder = BaselineCodec(careless, Parsed("careless", {}))
    picture = Picture(raster_of(SOFT_ALPHA), Reading(native=True))
    coded = coder.encoder(picture)("quality=50")
    measured = measuring.measure(coder, picture, coded.data)
    row = measuring.succeeded(Key("", "", "quality=50"), picture.facts, 0, coded, measured)
    assert loss_in(row.fields["notes"]) is Loss.ALPHA


@pytest.mark.parametrize("bands", [1, 3, 4])
def test_deep_jpeg_xl_is_not_tagged_as_linear_in_silence(convert, warnings_logged, bands):
    pixels = pictures.deep(bands=bands, bits=16)
    Path("in/a.png").write_bytes(imagecodecs.png_encode(pixels, 0))
    convert("in", "out", codecs="jxl", lossless=True)
    assert whole_raster(only_output()[1]).profile.gamma == 0  # which stands for sRGB's curve
    assert np.array_equal(imagecodecs.jpegxl_decode(only_output()[1]), pixels)
    assert not any("linear" in each for each in warnings_logged)
    convert("in", "lossy", codecs="jxl", quality=70)
    assert any("tagged as linear" in each for each in warnings_logged)


def test_invisible_colours_count_for_no_codec(client):
    pictures.save(Path("in/a.png"), SOFT_ALPHA)
    job = {"codecs": "jxl", "quality": 70, "native": True, "metrics": "ssimulacra2"}
    (row,) = workflows.run("in", client=client, **job).results.itertuples()
    assert row.psnr > 35
    assert row.ssimulacra2 > 75
    assert row.max_error > 50
    hidden = np.where(SOFT_ALPHA[..., 3:] == 0, 0, SOFT_ALPHA)
    assert measure(SOFT_ALPHA, hidden, "psnr", alpha=True) == {"psnr": np.inf}


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize("job", [{"lossless": True}, {"max_error": 2}])
def test_xarray_finds_the_same_gaps_in_a_converted_zarr_2(convert, job):
    field = np.where(pictures.labels() == 7, np.nan, pictures.deep() / 100)
    packed = {"dtype": "int16", "scale_factor": 0.01, "_FillValue": -9999, "compressors": None}
    encoding = {"packed": packed, "floats": {"_FillValue": -1e30}, "plain": {"compressors": None}}
    arrays = {"packed": field, "floats": field, "plain": pictures.grey() // 8 * 8}
    dataset = xarray.Dataset(
        {name: (("y", "x"), values) for name, values in arrays.items()},
        {"x": np.arange(112), "y": np.arange(96.0), "names": ("n", np.array(["a", "bc"], object))},
    )
    dataset.to_zarr("in.zarr", zarr_format=2, encoding=encoding)
    assert zarr.open_array("in.zarr/plain").fill_value is None
    assert convert("in.zarr", "out.zarr", exact="plain", **job).converted == 3
    old, new = map(xarray.open_zarr, ("in.zarr", "out.zarr"))
    xarray.testing.assert_allclose(new, old, rtol=0, atol=job.get("max_error", 0))
    xarray.testing.assert_equal(new["plain"], old["plain"])
    assert xarray.open_zarr("out.zarr")["packed"].isnull().sum() == np.isnan(field).sum()


def test_a_small_file_that_declares_a_huge_picture_is_refused(monkeypatch):
    import imageio.v3 as iio

    data = codec.encode(np.zeros((300, 200), np.uint8), lossless=True)
    Path("a.fern").write_bytes(data)
    assert codec.decode(data, max_pixels=60_000).shape == (300, 200)
    assert codec.decode(data, max_pixels=15_000, reduce=2).shape == (150, 100)
    with pytest.raises(codec.DecodeError, match="400x600, which is more than max_pixels=60,000"):
        codec.decode(data, max_pixels=60_000, scale=2)
    assert "200x300" in invoke("decode", "a.fern", "a.png", "--max-pixels", 9, code=1).stderr
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 20_000)
    with pytest.raises(Image.DecompressionBombError):
        Image.open("a.fern")
    with pytest.raises(codec.DecodeError, match="max_pixels=40,000"):
        iio.imread("a.fern")
    assert iio.imread("a.fern", max_pixels=None).shape == (300, 200)
