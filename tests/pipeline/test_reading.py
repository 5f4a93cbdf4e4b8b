import io
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
import zarr
from PIL import Image, ImageOps

from fernpack.codec.container.layout import Window
from fernpack.pipeline.errors import ImageError
from fernpack.pipeline.images import raster
from fernpack.pipeline.images.reading import ImageFile, open_picture
from fernpack.pipeline.images.viewing import Reading
from support import pictures
from support.image_files import as_tiff, by_pillow, deepened, read

GREY, COLOUR = pictures.grey(40, 56), pictures.colour(40, 56)
PALETTE = pictures.noise(256, 3)
ALPHA = pictures.noise(40, 56, 1)
OVER_WHITE = np.rint(COLOUR * (ALPHA / 255) + 255 - ALPHA.astype(float))


def with_palette():
    image = Image.fromarray(GREY)
    image.putpalette(PALETTE.tobytes())
    return image


CASES = {
    "bmp": (by_pillow(COLOUR, "BMP"), COLOUR, ""),
    "webp": (by_pillow(COLOUR, "WEBP", lossless=True), COLOUR, ""),
    "gif": (by_pillow(with_palette(), "GIF"), PALETTE[GREY], ""),
    "palette png": (by_pillow(with_palette(), "PNG"), PALETTE[GREY], ""),
    "1-bit png": (by_pillow(GREY > 99, "PNG"), 255 * (GREY > 99), ""),
    "pbm": (by_pillow(GREY > 99, "PPM"), 255 * (GREY > 99), ""),
    "16-bit grey png": (by_pillow(deepened(GREY), "PNG"), GREY, "16 bits scaled to 8"),
    "16-bit colour png": (imagecodecs.png_encode(deepened(COLOUR)), COLOUR, "16 bits scaled to 8"),
    "10-bit pgm": (
        b"P5 56 40 1020\n" + (GREY.astype(">u2") * 4).astype(">u2").tobytes(),
        GREY,
        "bits scaled to 8",
    ),
    "alpha": (by_pillow(np.dstack([COLOUR, ALPHA]), "PNG"), OVER_WHITE, "over white"),
    "opaque alpha": (by_pillow(np.dstack([GREY, 0 * GREY + 255]), "PNG"), GREY, ""),
    "trns": (
        by_pillow(GREY, "PNG", transparency=int(GREY[0, 0])),
        np.where(GREY[0, 0] == GREY, 255, GREY),
        "over white",
    ),
    "frames": (
        by_pillow(GREY, "PNG", save_all=True, append_images=[Image.fromarray(~GREY)]),
        GREY,
        "first page",
    ),
    "min-is-white": (as_tiff(~GREY, photometric="miniswhite"), GREY, ""),
    "palette tiff": (as_tiff(GREY, colormap=deepened(PALETTE).T), PALETTE[GREY], ""),
    "planar": (
        as_tiff(COLOUR.transpose(2, 0, 1), photometric="rgb", planarconfig="separate"),
        COLOUR,
        "",
    ),
    "tiled": (
        as_tiff(deepened(COLOUR), tile=(16, 32), compression="zlib", byteorder=">"),
        COLOUR,
        "16 bits",
    ),
    "cmyk": (as_tiff(np.dstack([~COLOUR, 0 * GREY]), photometric="separated"), COLOUR, "CMYK"),
    "pages": (as_tiff(np.array([GREY, ~GREY])), GREY, "first page"),
}


@pytest.mark.parametrize("case", CASES)
def test_an_image_reads_as_a_viewer_shows_it_and_changes_are_noted(case):
    data, expected, note = CASES[case]
    pixels, notes = read(data)
    assert np.array_equal(pixels, expected)
    assert note in notes if note else notes == ""


@pytest.mark.parametrize("case", CASES)
def test_an_image_cut_short_is_an_image_error(case):
    with pytest.raises(ImageError):
        read(CASES[case][0][: len(CASES[case][0]) // 3])


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("kind", ["JPEG", "PNG", "TIFF"])
def test_exif_orientation_is_followed_in_every_window(kind, orientation):
    exif = Image.Exif()
    exif[274] = orientation
    data = by_pillow(with_palette() if kind == "PNG" else COLOUR, kind, exif=exif)
    expected = np.asarray(ImageOps.exif_transpose(Image.open(io.BytesIO(data))).convert("RGB"))
    with open_picture(ImageFile("", content=data), Reading()) as picture:
        assert np.array_equal(picture.read(picture.whole), expected)
        assert np.array_equal(picture.read(Window(3, 5, 20, 9)), expected[5:14, 3:23])


def test_floating_point_data_needs_its_range():
    data = as_tiff(GREY.astype(np.float32) / 255 * 4 - 1)
    with pytest.raises(ImageError, match=r"floating-point data \(float32\).*--value-range"):
        read(data)
    pixels, notes = read(data, value_range=(-1, 3))
    assert np.array_equal(pixels, GREY)
    assert notes == "float32 from -1 to 3 scaled to 8 bits"


def test_grey_is_bt_601_luma():
    assert np.array_equal(
        read(by_pillow(COLOUR, "PNG"), grey=True)[0], Image.fromarray(COLOUR).convert("L")
    )


@pytest.mark.parametrize("options", [{"tile": (16, 16), "compression": "zlib"}, {"byteorder": ">"}])
def test_a_window_of_a_large_tiff_needs_only_its_own_tiles_or_rows(monkeypatch, options):
    monkeypatch.setattr(raster, "_SMALL_SAMPLES", 0)
    data = as_tiff(COLOUR, **options)
    with open_picture(ImageFile("", content=data[:-100]), Reading()) as picture:
        assert np.array_equal(picture.read(Window(9, 3, 30, 20)), COLOUR[3:23, 9:39])
        with pytest.raises(ImageError, match="cut short"):
            picture.read(picture.whole)


def test_too_many_pixels_are_refused_from_the_header():
    zarr.create_array("vast.zarr", shape=(1 << 20, 1 << 20), dtype="u1")
    tifffile.imwrite("vast.tif", GREY)
    with tifffile.TiffFile("vast.tif", mode="r+") as file:
        for tag in ("ImageWidth", "ImageLength"):
            file.pages[0].tags[tag].overwrite(60_000)
    Path("vast.pgm").write_bytes(b"P5 99999 99999 255\n")
    for name in ("vast.zarr", "vast.tif", "vast.pgm"):
        with (
            pytest.raises(ImageError, match="pixels"),
            open_picture(ImageFile(name, name.endswith("zarr")), Reading()),
        ):
            pass
