"""What a file declares decides how it is read: depth, sign, colours, axes, pages and damage."""

import io
import sys
import zlib

import imagecodecs
import numpy as np
import pytest
import tifffile
import zarr
from PIL import Image, ImageCms
from skimage import color

from fernpack.pipeline.errors import ImageError
from support import pictures
from support.image_files import as_heic, as_tiff, by_pillow, deepened, distance, read, with_chunk

GREY, COLOUR = pictures.grey(48, 64), pictures.colour(48, 64)
GREY[:8, :8] = COLOUR[:8, :8] = 255


def as_pnm(samples, bits):
    kind = 6 if samples.ndim == 3 else 5
    return b"P%d\n# a comment\n64 48\n%d\n" % (kind, 2**bits - 1) + samples.astype(">u2").tobytes()


DEEP_WRITERS = {
    "jxl": lambda s, bits: imagecodecs.jpegxl_encode(s, bitspersample=bits, lossless=True),
    "boxed jxl": lambda s, bits: imagecodecs.jpegxl_encode(
        s, bitspersample=bits, lossless=True, usecontainer=True
    ),
    "jp2": lambda s, bits: imagecodecs.jpeg2k_encode(s, bitspersample=bits, codecformat="jp2"),
    "j2k": lambda s, bits: imagecodecs.jpeg2k_encode(s, bitspersample=bits, codecformat="j2k"),
    "avif": lambda s, bits: imagecodecs.avif_encode(s, 100, bitspersample=bits, numthreads=1),
    "jpeg": lambda s, bits: imagecodecs.jpeg8_encode(s, lossless=True, bitspersample=bits),
    "pnm": as_pnm,
    "text pnm": lambda s, bits: (
        b"P%d 64 48 %d " % (s.ndim, 2**bits - 1) + " ".join(map(str, s.ravel())).encode()
    ),
}


@pytest.mark.parametrize("kind", DEEP_WRITERS)
@pytest.mark.parametrize("bits", [10, 12])
@pytest.mark.parametrize("pixels", [GREY, COLOUR], ids=["grey", "colour"])
def test_a_declared_depth_sets_white_and_a_range_is_in_the_stored_units(kind, bits, pixels):
    data = DEEP_WRITERS[kind](deepened(pixels, bits), bits)
    found, notes = read(data)
    assert np.array_equal(found, pixels)
    assert f"{bits} bits scaled to 8" in notes
    darker, notes = read(data, value_range=(0, 2 * (2**bits - 1)))
    assert distance(darker, pixels / 2) < 0.5
    assert "from 0 to" in notes


def test_sixteen_bit_white_stays_white_in_jpeg_2000():
    assert np.array_equal(read(DEEP_WRITERS["jp2"](deepened(COLOUR), 16))[0], COLOUR)


def test_twelve_bit_jpeg_and_jpeg_ls_are_read():
    lossy = imagecodecs.jpeg8_encode(deepened(COLOUR, 12), 99, bitspersample=12, subsampling="444")
    assert distance(read(lossy)[0], COLOUR) < 1
    assert np.array_equal(read(imagecodecs.jpegls_encode(deepened(GREY)))[0], GREY)


@pytest.mark.parametrize("kind", ["jxl", "jp2"])
def test_fewer_than_eight_bits_are_stretched_to_white(kind):
    assert np.array_equal(read(DEEP_WRITERS[kind](GREY >> 4, 4))[0], (GREY >> 4) * 17)


@pytest.mark.parametrize("write", [imagecodecs.jpeg2k_encode, as_tiff])
@pytest.mark.parametrize("dtype", [np.int8, np.int16])
def test_signed_data_needs_its_range(write, dtype):
    data = write((GREY.astype(int) - 128).astype(dtype))
    with pytest.raises(ImageError, match=r"signed data.*--value-range"):
        read(data)
    assert np.array_equal(read(data, value_range=(-128, 127))[0], GREY)


@pytest.mark.parametrize("write", [imagecodecs.png_encode, as_tiff])
def test_unused_bits_are_noted_with_the_flag_that_mends_them(write):
    data = write(deepened(GREY, 12))
    assert "uses only 12 bits, so it comes out dark: give --value-range 0,4095" in read(data)[1]
    pixels, notes = read(data, value_range=(0, 4095))
    assert np.array_equal(pixels, GREY)
    assert "dark" not in notes


def test_a_range_that_does_not_apply_is_noted():
    pixels, notes = read(by_pillow(GREY, "PNG"), value_range=(0, 4095))
    assert np.array_equal(pixels, GREY)
    assert "--value-range was not applied" in notes


def in_wide_space(matrix, curve):
    """COLOUR as another space stores it, given that space's matrix from linear sRGB."""
    shares = COLOUR / 255
    light = np.where(shares <= 0.04045, shares / 12.92, ((shares + 0.055) / 1.055) ** 2.4)
    return np.rint(255 * curve(light @ np.transpose(matrix))).astype(np.uint8)


ADOBE = in_wide_space(
    [[0.7152, 0.2848, 0], [0, 1, 0], [0, 0.0412, 0.9588]], lambda x: x ** (1 / 2.2)
)
P3 = in_wide_space(
    [[0.8225, 0.1775, 0], [0.0332, 0.9668, 0], [0.0171, 0.0724, 0.9105]],
    lambda x: np.where(x <= 0.0031308, 12.92 * x, 1.055 * x ** (1 / 2.4) - 0.055),
)
ADOBE_ICC = imagecodecs.cms_profile("adobergb")
SRGB_ICC = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


def jp2_with_profile(samples, icc):
    def box(kind, content):
        return (8 + len(content)).to_bytes(4) + kind + content

    plain = imagecodecs.jpeg2k_encode(samples, codecformat="jp2")
    start, end = plain.index(b"jp2h") - 4, plain.index(b"jp2c") - 4
    header = plain[start + 8 : start + 30] + box(b"colr", b"\2\0\0" + icc)
    return plain[:start] + box(b"jp2h", header) + plain[end:]


PROFILED = {
    "png": lambda s, icc: by_pillow(s, "PNG", icc_profile=icc),
    "opaque png": lambda s, icc: by_pillow(np.dstack([s, 0 * GREY + 255]), "PNG", icc_profile=icc),
    "16-bit png": lambda s, icc: with_chunk(
        imagecodecs.png_encode(deepened(s)), b"iCCP", b"name\0\0" + zlib.compress(icc)
    ),
    "tiff": lambda s, icc: as_tiff(s, iccprofile=icc),
    "webp": lambda s, icc: by_pillow(s, "WEBP", lossless=True, icc_profile=icc),
    "jpeg": lambda s, icc: by_pillow(s, "JPEG", quality=100, subsampling=0, icc_profile=icc),
    "avif": lambda s, icc: by_pillow(s, "AVIF", quality=100, subsampling="4:4:4", icc_profile=icc),
    "heic": lambda s, icc: as_heic(s, icc_profile=icc),
    "jp2": jp2_with_profile,
    "16-bit jp2": lambda s, icc: jp2_with_profile(deepened(s), icc),
}


@pytest.mark.parametrize("kind", PROFILED)
def test_a_profile_is_applied_and_noted_unless_it_is_srgb(kind):
    pixels, notes = read(PROFILED[kind](ADOBE, ADOBE_ICC))
    assert distance(pixels, COLOUR) < 1 < distance(ADOBE, COLOUR) / 2
    assert "converted to sRGB" in notes
    pixels, notes = read(PROFILED[kind](COLOUR, SRGB_ICC))
    assert distance(pixels, COLOUR) <= 0.8 * (kind in ("jpeg", "avif", "heic"))
    assert "sRGB" not in notes


@pytest.mark.parametrize(
    "data",
    [
        with_chunk(by_pillow(P3, "PNG"), b"cICP", bytes([12, 13, 0, 1])),
        imagecodecs.avif_encode(P3, 100, primaries=12, transfer=13, numthreads=1),
        as_heic(P3, color_primaries=12, transfer_characteristics=13),
    ],
    ids=["png", "avif", "heic"],
)
def test_primaries_that_are_named_by_number_are_applied(data):
    pixels, notes = read(data)
    assert distance(pixels, COLOUR) < 1 < distance(P3, COLOUR) / 2
    assert "converted to sRGB" in notes


@pytest.mark.parametrize(("transfer", "white"), [(16, 0.5807), (18, 0.75)])
def test_the_reference_white_of_hdr_becomes_white(transfer, white):
    ramp = deepened(np.full((2, 2, 3), 255) * [[[white], [white * 0.8]]])
    pixels, notes = read(
        with_chunk(imagecodecs.png_encode(ramp), b"cICP", bytes([9, transfer, 0, 1]))
    )
    assert pixels[0, 0].min() >= 254
    assert 120 < pixels[0, 1, 0] < 190
    assert "HDR" in notes


def test_a_grey_profile_is_applied_and_a_bad_one_or_a_bare_gamma_is_noted():
    linear = imagecodecs.cms_profile("gray", gamma=1.0)
    pixels, _ = read(by_pillow(np.full((2, 2), 55, np.uint8), "PNG", icc_profile=linear))
    assert pixels.tolist() == [[128, 128]] * 2
    assert read(by_pillow(GREY, "PNG", icc_profile=SRGB_ICC))[1] == ""
    for data, note in [
        (by_pillow(COLOUR, "PNG", icc_profile=ADOBE_ICC[:200]), "profile is not usable"),
        (by_pillow(COLOUR, "PNG", icc_profile=linear), "profile is not usable"),
        (
            with_chunk(by_pillow(COLOUR, "PNG"), b"gAMA", (100_000).to_bytes(4)),
            "gamma of 1 was not",
        ),
    ]:
        assert np.array_equal(read(data)[0], COLOUR)
        assert note in read(data)[1]


YCBCR = np.asarray(Image.fromarray(COLOUR).convert("YCbCr"))


@pytest.mark.parametrize("compression", [None, "zlib", "jpeg"])
def test_planar_ycbcr_has_its_colours(compression):
    options = {"photometric": "ycbcr", "planarconfig": "separate", "subsampling": (1, 1)}
    data = as_tiff(YCBCR.transpose(2, 0, 1), compression=compression, **options)
    assert distance(read(data)[0], COLOUR) < 2.5


@pytest.mark.parametrize("bits", [8, 16])
def test_lab_is_converted(bits):
    to_d50 = [
        [1.04781, 0.02289, -0.05013],
        [0.02954, 0.99048, -0.01705],
        [-0.00923, 0.01504, 0.75213],
    ]
    lab = color.xyz2lab(color.rgb2xyz(COLOUR) @ np.transpose(to_d50), illuminant="D50")
    stored = np.rint(lab * [(2**bits - 1) / 100, 2 ** (bits - 8), 2 ** (bits - 8)]).astype(int)
    pixels, notes = read(as_tiff(stored.astype(f"u{bits // 8}"), photometric="cielab"))
    assert distance(pixels, COLOUR) < (0.7 if bits == 8 else 0.1)
    assert "Lab converted" in notes


def test_heic_is_read_at_its_depth_or_its_extra_is_named(monkeypatch):
    data = as_heic(deepened(COLOUR))
    assert distance(read(data)[0], COLOUR) < 1
    assert read(data)[1] == "10 bits scaled to 8"
    monkeypatch.setitem(sys.modules, "pillow_heif", None)
    with pytest.raises(ImageError, match=r"HEIC.*fernpack\[heic\]"):
        read(data)


def thumbnail_first(photometric="minisblack", **options):
    with tifffile.TiffWriter(file := io.BytesIO()) as tiff:
        tiff.write(COLOUR[::4, ::4], subfiletype=1, subifds=1, metadata=None, **options)
        tiff.write(GREY, photometric=photometric, metadata=None)
    return file.getvalue()


def test_a_thumbnail_is_never_taken_for_the_picture():
    assert np.array_equal(read(thumbnail_first())[0], GREY)
    version = (50706, "B", 4, (1, 4, 0, 0), True)
    for raw in (thumbnail_first(extratags=[version]), thumbnail_first("cfa"), b"IIU\0" + bytes(99)):
        with pytest.raises(ImageError, match="camera raw data"):
            read(raw)


@pytest.mark.parametrize(
    "data",
    [
        as_tiff(np.array([GREY, ~GREY]), imagej=True, truncate=True),
        as_tiff(np.array([GREY, ~GREY]), truncate=True),
        as_tiff(np.array([GREY, ~GREY]), volumetric=True, tile=(1, 16, 16)),
        by_pillow(GREY, "PPM") * 2,
        imagecodecs.jpegxl_encode(np.array([GREY, ~GREY])[..., None], lossless=True),
    ],
    ids=["imagej", "truncated", "volume", "pnm", "jxl"],
)
def test_further_planes_are_noted_however_they_are_stored(data):
    pixels, notes = read(data)
    assert np.array_equal(pixels, GREY)
    assert notes == "only the first page or frame was read"


JPEG, PNG = by_pillow(COLOUR, "JPEG", quality=95), by_pillow(COLOUR, "PNG")
PROGRESSIVE = by_pillow(COLOUR, "JPEG", quality=95, progressive=True)
LONG_TEXT = b"Comment\0\0" + zlib.compress(bytes(2 << 20))


@pytest.mark.parametrize(
    ("data", "whole", "note"),
    [
        (JPEG[:-2], JPEG, "end is missing"),
        (PROGRESSIVE[:-2], PROGRESSIVE, "end is missing"),
        (JPEG + bytes(999), JPEG, ""),
        (JPEG[:2] + b"\xff\xe1\0\x0cExif\0\0junk" + JPEG[2:], JPEG, "EXIF data is damaged"),
        (PNG[:-12], PNG, "end is missing"),
        (with_chunk(PNG, b"zTXt", LONG_TEXT), PNG, "text chunk"),
        (with_chunk(PNG, b"tEXt", b"a\0b", is_damaged=True), PNG, "damaged chunk"),
        (with_chunk(PNG, b"eXIf", b"junk"), PNG, "EXIF data is damaged"),
        (by_pillow(COLOUR, "WEBP", lossless=True, exif=b"junk" * 4), PNG, "EXIF data is damaged"),
    ],
    ids=range(9),
)
def test_a_file_that_has_every_pixel_is_read(data, whole, note):
    pixels, notes = read(data)
    assert np.array_equal(pixels, read(whole)[0])
    assert note in notes if note else notes == ""


@pytest.mark.parametrize("whole", [JPEG, PROGRESSIVE], ids=["baseline", "progressive"])
def test_a_jpeg_that_lacks_pixels_is_refused_or_warned_of(whole):
    cut, last_scan = len(whole) - 100, whole.rindex(b"\xff\xda")
    for data in (
        whole[:cut],
        whole[:cut] + bytes(999),
        whole[:cut] + whole[-2:],
        whole[:last_scan],
    ):
        with pytest.raises(ImageError):
            read(data)
    assert "damaged" in read(whole[:-202] + bytes(1000) + whole[-2:])[1]
    assert (
        "scans are missing" in read(PROGRESSIVE[: PROGRESSIVE.rindex(b"\xff\xda")] + whole[-2:])[1]
    )


@pytest.mark.parametrize(
    ("data", "named"),
    [
        (bytes(128) + b"DICM", "DICOM"),
        (b"v/1\1", "OpenEXR"),
        (b"version https://git-lfs", "Git LFS"),
    ],
)
def test_a_format_that_is_not_read_is_named(data, named):
    with pytest.raises(ImageError, match=named):
        read(data)


@pytest.mark.parametrize(
    ("order", "names"),
    [
        ((2, 0, 1), "cyx"),
        ((2, 1, 0), "CXY"),
        ((0, 2, 1), ["row", "band", "col"]),
        ((1, 0, 2), "xyc"),
    ],
)
def test_named_axes_are_followed(order, names):
    samples = COLOUR.transpose(order)
    zarr.create_array("3.zarr", data=samples, dimension_names=list(names))
    zarr.create_array(
        "2.zarr", data=samples, zarr_format=2, attributes={"_ARRAY_DIMENSIONS": list(names)}
    )
    for path in ("3.zarr", "2.zarr"):
        assert np.array_equal(read(path)[0], COLOUR)
        assert read(path)[1] == ""


def test_the_axes_of_ome_zarr_are_in_the_group():
    axes = [{"name": name} for name in "tcyx"]
    group = zarr.create_group("a.zarr", attributes={"ome": {"multiscales": [{"axes": axes}]}})
    group.create_array("0", data=np.array([COLOUR, ~COLOUR]).transpose(0, 3, 1, 2))
    pixels, notes = read("a.zarr/0")
    assert np.array_equal(pixels, COLOUR)
    assert "first page" in notes


@pytest.mark.parametrize("shape", [(128, 128, 5), (90, 70, 13), (64, 64, 50)])
def test_unnamed_axes_that_may_be_bands_are_refused_with_the_doubt(shape):
    zarr.create_array("a.zarr", shape=shape, dtype="u1")
    with pytest.raises(ImageError, match=f"{shape[2]} bands, or a stack.*dimension_names"):
        read("a.zarr")
