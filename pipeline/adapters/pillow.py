"""JPEG and WebP from Pillow, each on one thread."""

import io
from functools import partial
from typing import Any

import numpy as np
import PIL
import simplejpeg
from PIL import Image, features

from ...codec.core.arrays import Array, Uint8s
from ...codec.images import Metadata
from ...codec.specs import Option, Span
from ..errors import ImageError
from ..images.samples import Samples
from ..images.writing import check_sides, pillow_options
from .baseline import (
    Baseline,
    Settings,
    band_notes,
    check_fits,
    depth_notes,
    metadata_in,
    usual_metadata,
    viewers_metadata,
)

_MODES = {1: "L", 2: "LA", 3: "RGB", 4: "RGBA"}
_LOSSLESS_WEBP_EFFORT = 90  # At 100, method 6 takes twenty times as long for almost nothing.
_MOST_SEGMENT_BYTES = 65_500  # One marker segment of a JPEG holds this much metadata.
SUBSAMPLING = Option("subsampling", (420, 422, 444), "the subsampling of chroma", 420)


def saved(pixels: Uint8s, kind: str, metadata: Metadata, **options: Any) -> bytes:
    check_sides(pixels, kind)
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, kind, **pillow_options(metadata), **options)
    return file.getvalue()


def decode_with_pillow(data: bytes, channels: int) -> Uint8s:
    return pixels_of(Image.open(io.BytesIO(data)), channels)


def pixels_of(image: Image.Image, channels: int) -> Uint8s:
    return np.asarray(image if image.mode == _MODES[channels] else image.convert(_MODES[channels]))


def pillow_version(feature: str) -> str:
    return f"Pillow {PIL.__version__}, {feature} {features.version(feature)}"


def subsampling_in(settings: Settings) -> str:
    return ":".join(str(settings["subsampling"]))


def _encode_jpeg(pixels: Uint8s, quality: float, settings: Settings) -> bytes:
    options = {"optimize": True, "subsampling": subsampling_in(settings)}
    return saved(pixels, "JPEG", metadata_in(settings), quality=round(quality), **options)


def _decode_jpeg(data: bytes, channels: int) -> Uint8s:
    """Decode with simplejpeg, which gives the same pixels as Pillow and copies them less."""
    pixels: Uint8s = simplejpeg.decode_jpeg(data, "GRAY" if channels == 1 else "RGB")
    return pixels[..., 0] if channels == 1 else pixels


def _jpeg_metadata(metadata: Metadata, samples: Samples, is_bounded: bool) -> Metadata:
    exif, xmp = (
        each if len(each) <= _MOST_SEGMENT_BYTES else b"" for each in (metadata.exif, metadata.xmp)
    )
    return viewers_metadata(metadata, samples, is_bounded)._replace(exif=exif, xmp=xmp)


def _encode_webp(pixels: Uint8s, quality: float, settings: Settings) -> bytes:
    return saved(pixels, "WebP", metadata_in(settings), quality=quality, method=settings["method"])


def _webp(pixels: Array, samples: Samples, settings: Settings, **options: Any) -> bytes:
    """Encode as WebP, and keep the colours under transparent pixels, as a lossless file must."""
    check_fits("WebP", samples, most_bits=8)
    if samples.depth.is_wide:
        raise ImageError("WebP cannot hold samples of two bytes")
    return saved(
        pixels, "WebP", metadata_in(settings), exact=True, method=settings["method"], **options
    )


def _encode_native_webp(
    pixels: Array, samples: Samples, quality: float, settings: Settings
) -> bytes:
    return _webp(pixels, samples, settings, quality=quality)


def _encode_bounded_webp(
    pixels: Array, samples: Samples, max_error: float, settings: Settings
) -> bytes:
    return _webp(pixels, samples, settings, lossless=True, quality=_LOSSLESS_WEBP_EFFORT)


JPEG = Baseline(
    "libjpeg-turbo with optimised Huffman tables",
    ".jpg",
    _encode_jpeg,
    _decode_jpeg,
    partial(pillow_version, "libjpeg_turbo"),
    options=(SUBSAMPLING,),
    holds=_jpeg_metadata,
)
WEBP = Baseline(
    "libwebp",
    ".webp",
    _encode_webp,
    decode_with_pillow,
    partial(pillow_version, "webp"),
    quality_step=0.25,
    options=(Option("method", Span(0, 6), "0 is fastest, 6 best", 6),),
    encode_native=_encode_native_webp,
    encode_bounded=_encode_bounded_webp,
    notes=lambda samples, is_bounded: depth_notes(samples) + band_notes(samples),
    holds=usual_metadata,
)
