"""Image files with every kind of metadata and layout, and plain ways to compare two of them."""

import io
import struct
import zlib
from functools import cache

import imagecodecs
import numpy as np
import tifffile
from PIL import Image, ImageCms, PngImagePlugin

from fernpack import codec

from . import pictures

COLOUR, GREY, DEEP = pictures.colour(45, 51), pictures.grey(45, 51), pictures.deep(45, 51)
XMP = b'<x:xmpmeta xmlns:x="adobe:ns:meta/">a caption</x:xmpmeta>'
SRGB = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
WIDE = imagecodecs.cms_profile("adobergb")
GEO_TAGS = [(33550, "d", 3, (30, 30, 0)), (34735, "H", 4, (1, 1, 0, 0)), (65000, "s", 0, "private")]


def exif(orientation=6):
    tags = Image.Exif()
    tags.update({0x112: orientation, 0x10F: "A maker"})
    return tags.tobytes()


def by_pillow(image, kind, **options):
    image = Image.fromarray(image) if isinstance(image, np.ndarray) else image
    image.save(file := io.BytesIO(), kind, **options)
    return file.getvalue()


def tiff(pixels, **options):
    tifffile.imwrite(file := io.BytesIO(), pixels, **options)
    return file.getvalue()


def indexed(colours=200):
    return Image.fromarray(COLOUR).quantize(colours)


def described(kind, icc=SRGB, pixels=COLOUR, **options):
    texts = PngImagePlugin.PngInfo()
    texts.add_text("Comment", "a scan")
    texts.add_itxt("XML:com.adobe.xmp", XMP.decode())
    texts.add(b"prVt", b"private", after_idat=True)
    metadata = {"exif": exif(), "icc_profile": icc, "dpi": (300, 300), "xmp": XMP}
    data = by_pillow(pixels, kind, pnginfo=texts, comment="a scan", **metadata, **options)
    return data + b"data after the end"


def fern_files():
    with_alpha = np.dstack([COLOUR, GREY])
    return {
        "described.fern": codec.encode(with_alpha, alpha=True, icc=SRGB, exif=exif()),
        "deep.fern": codec.encode(GREY * np.uint16(16), lossless=True, bits=12, nodata=0),
        "lone-axis.fern": codec.encode(GREY[..., None]),
    }


def pyramid(**options):
    with tifffile.TiffWriter(file := io.BytesIO(), ome=True) as writer:
        whole = np.stack([pictures.deep(), ~pictures.deep()])
        options |= {"tile": (32, 32), "photometric": "minisblack"}
        writer.write(whole, subifds=2, metadata={"axes": "CYX", "PhysicalSizeX": 0.2}, **options)
        for step in (2, 8):
            writer.write(whole[:, ::step, ::step], subfiletype=1, **options)
    return file.getvalue()


def interlaced(pixels):
    """Pillow cannot write this."""
    starts = zip((0, 0, 4, 0, 2, 0, 1), (0, 4, 0, 2, 0, 1, 0), strict=True)
    steps = zip((8, 8, 8, 4, 4, 2, 2), (8, 8, 4, 4, 2, 2, 1), strict=True)
    passes = (pixels[y::dy, x::dx] for (y, x), (dy, dx) in zip(starts, steps, strict=True))
    rows = b"".join(b"\0" + row.tobytes() for each in passes for row in each if row.size)
    header = struct.pack(">IIBBBBB", pixels.shape[1], len(pixels), 8, 2, 0, 0, 1)
    return png_of([(b"IHDR", header), (b"IDAT", zlib.compress(rows)), (b"IEND", b"")])


def png_of(chunks):
    stored = (struct.pack(">I", len(c)) + k + c + zlib.crc32(k + c).to_bytes(4) for k, c in chunks)
    return b"\x89PNG\r\n\x1a\n" + b"".join(stored)


def bmp_with_junk():
    """Its rows are padded, and the padding is not zero."""
    data = bytearray(by_pillow(COLOUR, "bmp"))
    data[-1] = data[-157] = 77
    return bytes(data)


def bmp_of_16_bits():
    words = (COLOUR[::-1, :50].astype("<u2") >> 3) @ np.array([1 << 10, 1 << 5, 1], "<u2")
    header = struct.pack("<2sI4xIIiiHH24x", b"BM", 54 + words.nbytes, 54, 40, 50, 45, 1, 16)
    return header + words.tobytes()


def tiff_with_junk():
    """The corner of its last tile, which lies outside the picture, is not zero."""
    return tiff(GREY, tile=(32, 32))[:-1] + b"\7"


def _text(kind, maximum, samples):
    rows = (b" ".join(b"%d" % value for value in row.ravel()) for row in samples)
    return b"P%d\n# a comment\n51 45\n%b" % (kind, maximum) + b"\r\n".join(rows) + b"\n"


@cache
def same_bytes():
    """Files that must come back byte for byte."""
    stack = np.stack([DEEP, ~DEEP, DEEP // 2])
    colours = np.arange(768, dtype=np.uint16).reshape(3, 256) * 85
    return {
        "plain.bmp": by_pillow(COLOUR, "bmp", dpi=(200, 200)),
        "padded.bmp": bmp_with_junk(),
        "unused-byte.bmp": by_pillow(np.dstack([COLOUR, GREY]), "bmp"),
        "sixteen.bmp": bmp_of_16_bits(),
        "palette.bmp": by_pillow(indexed(), "bmp"),
        "bilevel.bmp": by_pillow(GREY > 128, "bmp"),
        "colour.ppm": by_pillow(COLOUR, "ppm") + b"\n",
        "deep.pgm": b"P5 # a comment\n51 45 4095\n" + DEEP.astype(">u2").tobytes(),
        "bilevel.pbm": by_pillow(GREY > 128, "ppm"),
        "text.ppm": _text(3, b"255\n", COLOUR),
        "text.pbm": _text(1, b"", GREY > 128),
        "geo.tif": tiff(DEEP, rowsperstrip=7, extratags=GEO_TAGS, resolution=(300, 300)),
        "big-endian.tif": tiff(DEEP.astype(np.int16), byteorder=">", bigtiff=True),
        "planar.tif": tiff(COLOUR.transpose(2, 0, 1), photometric="rgb", planarconfig="separate"),
        "padded.tif": tiff_with_junk(),
        "inverted.tif": tiff(GREY >> 4, bitspersample=4, photometric="miniswhite"),
        "twelve.tif": tiff(DEEP, bitspersample=12),
        "palette.tif": tiff(GREY, colormap=colours),
        "turned.tif": tiff(COLOUR, extratags=[(274, "H", 1, 6)]),
        "imagej.tif": tiff(stack, imagej=True, metadata={"axes": "ZYX", "Labels": list("abc")}),
        "one-directory.tif": tiff(stack, imagej=True, truncate=True),
        "pyramid.ome.tif": pyramid(compression="zlib"),
        "predicted.tif": tiff(DEEP, compression="zlib", predictor=True, tile=(16, 16)),
        "lzw.tif": tiff(COLOUR, compression="lzw", rowsperstrip=8),
        **{
            f"{name}.tif": by_pillow(COLOUR, "tiff", compression=name)
            for name in ("tiff_lzw", "packbits", "tiff_adobe_deflate")
        },
        "fax.tif": by_pillow(GREY > 128, "tiff", compression="group4"),
    }


@cache
def same_content():
    """Files whose samples are compressed anew."""
    unusual = {"compression": "zstd", "compressionargs": {"level": 19}}
    return {
        "described.png": described("png"),
        "interlaced.png": interlaced(COLOUR),
        "deep.png": by_pillow(DEEP, "png"),
        "alpha.png": by_pillow(np.dstack([GREY, GREY[::-1]]), "png"),
        "palette.png": by_pillow(indexed(), "png", transparency=bytes(range(9))),
        "four-bits.png": by_pillow(indexed(11), "png", bits=4),
        "bilevel.png": by_pillow(GREY > 128, "png"),
        "keyed.png": by_pillow(COLOUR, "png", transparency=tuple(COLOUR[0, 0].tolist())),
        "unusual.tif": tiff(pictures.colour(), rowsperstrip=40, extratags=GEO_TAGS, **unusual),
    }


def metadata_of(data):
    """Return all that a PNG, a JPEG or a TIFF says beside its samples."""
    if data.startswith(b"\x89PNG"):
        chunks, place = [], 8
        while not chunks or chunks[-1][:4] != b"IEND":
            end = place + 12 + int.from_bytes(data[place : place + 4])
            chunks, place = [*chunks, data[place + 4 : end]], end
        return [each for each in chunks if each[:4] != b"IDAT"], data[place:]
    if data.startswith(b"\xff\xd8"):
        return Image.open(io.BytesIO(data)).applist, data.rpartition(b"\xff\xd9")[2]
    file = tifffile.TiffFile(io.BytesIO(data))
    pages = [page.aspage() for series in file.series for level in series.levels for page in level]
    tags = (tag for page in pages for tag in page.tags if tag.code not in (273, 279, 324, 325))
    return [(tag.code, repr(tag.value)) for tag in tags]


def samples_of(data):
    """Return a file's pictures as other libraries read them."""
    if data[:2] in (b"II", b"MM"):
        series = tifffile.TiffFile(io.BytesIO(data)).series
        return [level.asarray() for each in series for level in each.levels]
    return [np.asarray(Image.open(io.BytesIO(data)))]


def have_same_content(one, other):
    pairs = zip(samples_of(one), samples_of(other), strict=True)
    is_same = all(np.array_equal(*pair) for pair in pairs)
    return one == other or (is_same and metadata_of(one) == metadata_of(other))
