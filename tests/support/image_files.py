"""Make image files of many kinds in memory, and read them as the pipeline does."""

import io
import zlib

import numpy as np
import tifffile
from PIL import Image

from fernpack.pipeline.images.reading import ImageFile, open_picture
from fernpack.pipeline.images.viewing import Reading


def read(source, **choices):
    """The pixels and notes of some bytes, or of the Zarr array at a path."""
    file = (
        ImageFile("any name", content=source)
        if isinstance(source, bytes)
        else ImageFile(source, True)
    )
    with open_picture(file, Reading(**choices)) as picture:
        return picture.read(picture.whole), "; ".join(picture.notes)


def by_pillow(image, kind, **options):
    file = io.BytesIO()
    (Image.fromarray(image) if isinstance(image, np.ndarray) else image).save(file, kind, **options)
    return file.getvalue()


def as_tiff(samples, **options):
    tifffile.imwrite(file := io.BytesIO(), samples, **options)
    return file.getvalue()


def as_heic(samples, **options):
    import pillow_heif

    mode = "RGB;16" if samples.dtype == np.uint16 else "RGB"
    heif = pillow_heif.from_bytes(mode, samples.shape[1::-1], samples.tobytes())
    heif.save(file := io.BytesIO(), quality=95, chroma=444, **options)
    return file.getvalue()


def with_chunk(png, kind, content, is_damaged=False):
    checksum = (zlib.crc32(kind + content) ^ is_damaged).to_bytes(4)
    return png[:33] + len(content).to_bytes(4) + kind + content + checksum + png[33:]


def deepened(pixels, bits=16):
    return np.rint(pixels * (((1 << bits) - 1) / 255)).astype(np.uint16)


def distance(a, b):
    assert a.shape == b.shape
    return np.abs(a.astype(float) - b).mean()
