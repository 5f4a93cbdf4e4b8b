"""The JPEG XL baseline, on one thread."""

from typing import Any

import imagecodecs
import numpy as np

from ...codec.core.arrays import Array, Uint8s
from ...codec.images import MOST_CHANNELS, Metadata
from ...codec.specs import Option, Span
from ..errors import ImageError
from ..images.readers.jpeg_xl import tagged_as_srgb
from ..images.samples import Samples
from .baseline import Baseline, Settings, band_notes, check_fits, metadata_in

# At qualities 100 and 0. The second is libjxl's limit.
_LEAST_DISTANCE, _GREATEST_DISTANCE = 0.1, 25.0
_SIGNATURE = b"\0\0\0\x0cJXL \r\n\x87\n"


def _encoded(pixels: Array, samples: Samples, settings: Settings, **options: Any) -> bytes:
    check_fits("JPEG XL", samples, MOST_CHANNELS)
    if samples.channels > 4:  # This goes as grey with extra channels.
        pixels, options["photometric"] = np.ascontiguousarray(np.moveaxis(pixels, 2, 0)), "gray"
    data = imagecodecs.jpegxl_encode(
        pixels,
        effort=settings["effort"],
        bitspersample=samples.telling_bits,
        planar=samples.channels > 4,
        usecontainer=False,
        numthreads=1,
        **options,
    )
    return bytes(data)


def _encode_native(pixels: Array, samples: Samples, quality: float, settings: Settings) -> bytes:
    if band_notes(samples) and not pixels[..., -1].all():
        raise ImageError("lossy JPEG XL would blank the other bands wherever the last one is zero")
    distance = _GREATEST_DISTANCE * (_LEAST_DISTANCE / _GREATEST_DISTANCE) ** (quality / 100)
    data = _encoded(pixels, samples, settings, distance=distance, lossless=False)
    return _with_boxes(data, metadata_in(settings))


def _encode(pixels: Uint8s, quality: float, settings: Settings) -> bytes:
    return _encode_native(pixels, Samples(np.atleast_3d(pixels).shape[2]), quality, settings)


def _encode_bounded(pixels: Array, samples: Samples, max_error: float, settings: Settings) -> bytes:
    # The library tags deep samples as linear light, and has no option to say otherwise.
    data = tagged_as_srgb(_encoded(pixels, samples, settings, lossless=True))
    return _with_boxes(data, metadata_in(settings))


def _transcoded(jpeg: bytes) -> bytes:
    try:
        return bytes(imagecodecs.jpegxl_encode_jpeg(jpeg, usecontainer=True, numthreads=1))
    except imagecodecs.JpegxlError as error:
        raise ValueError(f"libjxl cannot transcode this JPEG ({error})") from None


def _metadata_held(metadata: Metadata, samples: Samples, is_bounded: bool) -> Metadata:
    """Return the metadata that a file can hold.

    A profile would have to be in the codestream, and imagecodecs cannot put one there.
    """
    return Metadata(exif=metadata.exif, xmp=metadata.xmp)


def _with_boxes(data: bytes, metadata: Metadata) -> bytes:
    """Add EXIF and XMP data, which need the container of ISO/IEC 18181-2."""
    added = {b"Exif": metadata.exif and bytes(4) + metadata.exif, b"xml ": metadata.xmp}
    if not any(added.values()):
        return data
    if not data.startswith(_SIGNATURE):
        data = _SIGNATURE + _box(b"ftyp", b"jxl \0\0\0\0jxl ") + _box(b"jxlc", data)
    after_type = len(_SIGNATURE) + int.from_bytes(data[len(_SIGNATURE) :][:4])
    if data[after_type + 4 :].startswith(b"jxll"):  # The level must come next.
        after_type += int.from_bytes(data[after_type:][:4])
    boxes = (_box(kind, content) for kind, content in added.items() if content)
    return b"".join([data[:after_type], *boxes, data[after_type:]])


def _box(kind: bytes, content: bytes) -> bytes:
    return (8 + len(content)).to_bytes(4) + kind + content


def _notes(samples: Samples, is_bounded: bool) -> list[str]:
    notes = band_notes(samples)
    if samples.depth.is_wide and not is_bounded:
        notes.append("lossy JPEG XL of over 8 bits is tagged as linear, so viewers show it pale")
    if samples.has_alpha and not is_bounded:
        notes.append("lossy JPEG XL does not keep the colours of wholly transparent pixels")
    return notes


def _decode(data: bytes, channels: int) -> Array:
    pixels = np.asarray(imagecodecs.jpegxl_decode(data, numthreads=1))
    return np.moveaxis(pixels, 0, 2) if channels > 4 else pixels


JPEG_XL = Baseline(
    "libjxl. When lossy it aims at a perceptual measure, not at PSNR",
    ".jxl",
    _encode,
    _decode,
    imagecodecs.jpegxl_version,
    quality_step=0.1,
    options=(Option("effort", Span(1, 9), "1 is fastest, 9 best", 7),),
    encode_native=_encode_native,
    encode_bounded=_encode_bounded,
    notes=_notes,
    holds=_metadata_held,
    recompressor=_transcoded,
)
