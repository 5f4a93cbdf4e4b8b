"""A file is its samples and a remainder. What cannot be put together again is refused."""

import io
import zlib
from pathlib import Path

import imagecodecs
import imageio.v3 as iio
import numpy as np
import pytest
from PIL import Image, ImageOps

from fernpack import codec
from fernpack.codec.container import boxes
from fernpack.codec.images import layout_in, with_metadata
from fernpack.pipeline import register_plugins
from fernpack.pipeline.remainders import bmp
from fernpack.pipeline.remainders.interface import NotRestorableError
from support import originals, pictures
from support.commands import invoke
from support.fuzzing_restores import fuzz, put_together, taken_apart
from support.originals import COLOUR, GREY, by_pillow, metadata_of, same_bytes, same_content, tiff


def with_remainder(data, remainder):
    return with_metadata(data, layout_in(data).metadata._replace(remainder=remainder))


def encoded(name, data):
    Path(name).write_bytes(data)
    invoke("encode", name, "a.fern", "--reversible")
    return Path("a.fern").read_bytes()


@pytest.mark.parametrize("name", [*same_bytes(), *same_content()])
def test_a_file_is_restored_by_decoding_it_to_its_own_format(name):
    data = (same_bytes() | same_content())[name]
    encoded(name, data)
    assert invoke("decode", "a.fern", f"back-{name}").stderr == ""
    restored = Path(f"back-{name}").read_bytes()
    assert taken_apart(data)[0] == ("bytes" if name in same_bytes() else "content")
    assert restored == data if name in same_bytes() else originals.have_same_content(restored, data)


@pytest.mark.parametrize(
    "data",
    [
        originals.pyramid(compression="zlib"),
        originals.pyramid(compression="lzw", predictor=True),
        tiff(np.zeros((300, 300), np.uint8), compression="zlib", rowsperstrip=100),
        tiff(np.zeros((300, 300), np.uint8), compression="zlib", bigtiff=True, byteorder=">"),
        by_pillow(np.zeros((300, 300), np.uint8), "tiff", compression="tiff_lzw"),
    ],
    ids=range(5),
)
def test_strips_that_no_longer_fit_move_and_no_tag_changes(data):
    _, remainder, arrays = taken_apart(data)
    noisy = [each ^ pictures.noise(*each.shape) for each in arrays]
    restored = put_together(remainder, noisy)
    assert metadata_of(restored) == metadata_of(data)
    planes = [
        p for each in originals.samples_of(restored) for p in each.reshape(-1, *each.shape[-2:])
    ]
    assert all(map(np.array_equal, planes, noisy))


@pytest.mark.parametrize(
    "options", [{}, {"progressive": True, "subsampling": 2}, {"keep_rgb": True}, {"pixels": GREY}]
)
def test_a_jpeg_gets_its_metadata_and_nearly_the_given_samples(options):
    restores, remainder, (pixels,) = taken_apart(data := originals.described("jpeg", **options))
    restored = put_together(remainder, [pixels[::-1]])
    assert (restores, metadata_of(restored)) == ("lossy", metadata_of(data))
    assert pictures.psnr(originals.samples_of(restored)[0], pixels[::-1]) > 48


def with_secret_in_its_pixels():
    header = by_pillow(GREY[:1, :1], "png")[16:29]
    stream = zlib.compress(b"\0\0") + b"secret"
    return originals.png_of([(b"IHDR", header), (b"IDAT", stream), (b"IEND", b"")])


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (by_pillow(COLOUR, "webp", lossless=True), "cannot write WebP"),
        (by_pillow(COLOUR, "jpeg")[:-200], "cut short"),
        (bytes(imagecodecs.jpeg8_encode(GREY, lossless=True)), "a lossless JPEG"),
        (by_pillow(COLOUR, "tiff", compression="jpeg"), "JPEG, cannot be repeated"),
        (by_pillow(Image.fromarray(COLOUR).convert("CMYK"), "tiff"), "as CMYK"),
        (with_secret_in_its_pixels(), "followed by other data"),
        (b"P2 2 1 255\n1 # a comment\n2\n", "comments among its samples"),
    ],
    ids=range(7),
)
def test_what_could_not_be_restored_is_refused_with_the_cause(data, cause):
    Path("a").write_bytes(data)
    assert cause in invoke("encode", "a", "a.fern", "--reversible", code=1).stderr
    assert not Path("a.fern").exists()


@pytest.mark.parametrize("place", [2, 60, -1])
def test_a_writer_that_gets_one_byte_wrong_is_found_out(monkeypatch, place):
    def join(parts, pictures, out, is_quick, real=bmp.join):
        real(parts, pictures, file := io.BytesIO(), is_quick)
        data = bytearray(file.getvalue())
        data[place] ^= 1
        out.write(data)

    monkeypatch.setattr(bmp, "join", join)
    with pytest.raises(NotRestorableError, match="did not give it back"):
        taken_apart(same_bytes()["plain.bmp"])


def test_pillow_finds_the_metadata_as_it_does_in_a_png():
    register_plugins()
    data = encoded("a.png", same_content()["described.png"])
    old, new = Image.open("a.png"), Image.open("a.fern")
    for key in ("exif", "xmp", "XML:com.adobe.xmp", "icc_profile", "dpi"):
        assert new.info[key] == old.info[key]
    assert np.array_equal(codec.decode(data), COLOUR)
    assert np.array_equal(ImageOps.exif_transpose(new), np.rot90(COLOUR, -1))
    assert len(layout_in(data).metadata.remainder) < 700  # The EXIF and XMP data are not repeated.
    encoded("a.tif", same_bytes()["turned.tif"])
    assert Image.open("a.fern").getexif()[0x112] == 6


def test_another_format_gets_what_metadata_it_can_hold_and_a_warning():
    encoded("a.png", same_content()["described.png"])
    assert "decode all of it to PNG" in invoke("decode", "a.fern", "a.jpg").stderr
    assert "not the whole" in invoke("decode", "a.fern", "b.png", "--crop", "0,0,9,9").stderr
    for image in map(Image.open, ("a.jpg", "b.png")):
        assert (image.info["xmp"], image.getexif()[0x112]) == (originals.XMP, 6)
        assert image.info["dpi"] == pytest.approx((300, 300), abs=0.01)


def test_a_palette_s_indices_are_coded_and_every_reader_finds_its_colours():
    register_plugins()
    data, old = encoded("a.png", same_content()["palette.png"]), Image.open("a.png")
    colours = np.asarray(old.convert("RGBA"))
    assert np.array_equal(codec.decode(data), old)
    assert np.array_equal(Image.open("a.fern"), old)
    assert np.array_equal(np.array(codec.info(data).palette)[codec.decode(data)], colours)
    invoke("decode", "a.fern", "a.tif")
    for shown in (Image.open("a.fern").convert("RGBA"), iio.imread("a.fern"), Image.open("a.tif")):
        assert np.array_equal(shown, colours)
    with pytest.raises(ValueError, match="cannot be resized"):
        codec.decode(data, reduce=2)


def test_a_long_remainder_takes_several_boxes(monkeypatch):
    monkeypatch.setattr(boxes, "MOST_BOX_BYTES", 1000)
    remainder = pictures.noise(2500).tobytes()
    data = with_remainder(codec.encode(GREY, lossless=True), remainder)
    assert layout_in(data).metadata.remainder == remainder


@pytest.mark.parametrize(
    ("remainder", "cause"), [(b"\4\0\2\7BM", "is damaged"), (b"\x7f\0", "upgrade fernpack")]
)
def test_a_damaged_or_newer_remainder_is_named_and_the_picture_still_decodes(remainder, cause):
    data = with_remainder(encoded("a.bmp", same_bytes()["plain.bmp"]), remainder)
    Path("a.fern").write_bytes(data)
    message = invoke("decode", "a.fern", "b.bmp", code=1).stderr
    assert "a.fern: its remainder" in message
    assert cause in message
    assert np.array_equal(codec.decode(data), COLOUR)


def test_damage_is_refused_or_harmless():
    outcomes, _ = fuzz(450)
    assert len(outcomes) == 6  # Each of the three kinds of damage has met both outcomes.
