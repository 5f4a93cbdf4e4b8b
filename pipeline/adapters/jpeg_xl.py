"""The JPEG XL baseline, on one thread."""

import imagecodecs
import numpy as np

from ...codec.core.arrays import Uint8s
from ...codec.tiled import Option, Span
from .baseline import Baseline, Settings

# At qualities 100 and 0. The second is libjxl's limit.
_LEAST_DISTANCE, _GREATEST_DISTANCE = 0.1, 25.0


def _encode(pixels: Uint8s, quality: float, settings: Settings) -> bytes:
    distance = _GREATEST_DISTANCE * (_LEAST_DISTANCE / _GREATEST_DISTANCE) ** (quality / 100)
    data = imagecodecs.jpegxl_encode(
        pixels,
        distance=distance,
        effort=settings["effort"],
        lossless=False,
        planar=False,
        usecontainer=False,
        numthreads=1,
    )
    return bytes(data)


def _decode(data: bytes, channels: int) -> Uint8s:
    return np.asarray(imagecodecs.jpegxl_decode(data, numthreads=1))


JPEG_XL = Baseline(
    "libjxl, lossy. It aims at a perceptual measure, not at PSNR",
    ".jxl",
    _encode,
    _decode,
    imagecodecs.jpegxl_version,
    quality_step=0.1,
    options=(Option("effort", Span(1, 9), "1 is fastest, 9 best", 7),),
)
