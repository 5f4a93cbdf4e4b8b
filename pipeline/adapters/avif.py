"""The AVIF baseline, on one thread. What Pillow cannot write goes through imagecodecs."""

import io
import threading
from typing import Any

import imagecodecs
import numpy as np
from PIL import AvifImagePlugin, Image

from ...codec.core.arrays import Array, Uint8s
from ...codec.images import Metadata
from ...codec.specs import Option, Span
from ..errors import ImageError
from ..images.readers.heif import avif_bits
from ..images.samples import Samples
from ..images.writing import check_sides
from .baseline import (
    Baseline,
    Settings,
    band_notes,
    check_fits,
    depth_notes,
    metadata_in,
    usual_metadata,
)
from .pillow import SUBSAMPLING, pillow_version, pixels_of, saved, subsampling_in

_THREADS = threading.Lock()
_AS_COLOUR = {1: [0, 0, 0], 2: [0, 0, 0, 1], 3: [0, 1, 2], 4: [0, 1, 2, 3]}
_LOSSLESS = 100  # as a level of imagecodecs


def _encode(pixels: Uint8s, quality: float, settings: Settings) -> bytes:
    advanced = {} if settings["tune"] == "default" else {"tune": settings["tune"]}
    if pixels.shape[2:] == (4,):
        advanced["alpha:lossless"] = "1"
    return saved(
        pixels,
        "AVIF",
        metadata_in(settings),
        quality=round(quality),
        speed=settings["speed"],
        subsampling=subsampling_in(settings) if pixels.ndim == 3 else "4:0:0",
        advanced=advanced,
        max_threads=1,
    )


def _encoded(pixels: Array, samples: Samples, settings: Settings, **options: Any) -> bytes:
    check_sides(pixels, "AVIF")
    bits = 8 if not samples.depth.is_wide else 10 if samples.depth.bits <= 10 else 12
    speed = settings["speed"]
    return bytes(
        imagecodecs.avif_encode(pixels, bitspersample=bits, speed=speed, numthreads=1, **options)
    )


def _encode_native(pixels: Array, samples: Samples, quality: float, settings: Settings) -> bytes:
    """Encode through imagecodecs.

    Grey goes as colour, since imagecodecs would code it losslessly at any quality.
    """
    check_fits("AVIF", samples, most_bits=12)
    pixels = np.ascontiguousarray(np.atleast_3d(pixels)[..., _AS_COLOUR[samples.channels]])
    if not samples.depth.is_wide:
        return _encode(pixels, quality, settings)
    if settings["tune"] != "default":
        raise ImageError(f"AVIF cannot be given a tune for {samples}")
    level, layout = min(round(quality), _LOSSLESS - 1), f"yuv{settings['subsampling']}"
    return _encoded(pixels, samples, settings, level=level, pixelformat=layout)


def _encode_bounded(pixels: Array, samples: Samples, max_error: float, settings: Settings) -> bytes:
    check_fits("AVIF", samples, most_bits=12)
    return _encoded(pixels, samples, settings, level=_LOSSLESS)


def _metadata_held(metadata: Metadata, samples: Samples, is_bounded: bool) -> Metadata:
    """Return the metadata that a file can hold.

    Only Pillow writes any, and it writes only lossy files of 8 bits.
    """
    is_by_pillow = not (is_bounded or samples.depth.is_wide)
    return usual_metadata(metadata, samples, is_bounded) if is_by_pillow else Metadata()


def _decode(data: bytes, channels: int) -> Array:
    if avif_bits(data) > 8:
        pixels = imagecodecs.avif_decode(data, numthreads=1)
        is_widened = np.atleast_3d(pixels).shape[2] > channels
        return pixels[..., 1 if channels == 1 else slice(1, 4, 2)] if is_widened else pixels
    with _THREADS:  # Pillow's only control of threads is a global, which it reads as it opens.
        usual, AvifImagePlugin.DEFAULT_MAX_THREADS = AvifImagePlugin.DEFAULT_MAX_THREADS, 1
        try:
            image = Image.open(io.BytesIO(data))
        finally:
            AvifImagePlugin.DEFAULT_MAX_THREADS = usual
    return pixels_of(image, channels)


def _version() -> str:
    aom = AvifImagePlugin.get_codec_version("aom")
    return f"{pillow_version('avif')}, aom {aom}, imagecodecs {imagecodecs.__version__}"


AVIF = Baseline(
    "libavif with libaom. About 275 bytes of each file are its container",
    ".avif",
    _encode,
    _decode,
    _version,
    options=(
        Option("speed", Span(0, 10), "0 is best, 10 fastest", 6),
        SUBSAMPLING,
        Option("tune", ("default", "psnr", "ssim", "iq"), "what the encoder aims at", "default"),
    ),
    encode_native=_encode_native,
    encode_bounded=_encode_bounded,
    notes=lambda samples, is_bounded: depth_notes(samples, (10, 12)) + band_notes(samples),
    holds=_metadata_held,
)
