"""The baselines that Pillow provides, each on one thread and with no metadata in its files."""

import io
import threading
from functools import partial
from typing import Any

import numpy as np
import PIL
from PIL import AvifImagePlugin, Image, features

from ...codec.core.arrays import Uint8s
from ...codec.tiled import Option, Span
from ..images.writing import check_sides
from .baseline import Baseline, Settings

_HIGHEST_JPEG2000_RATIO = 4096  # at quality 0; at 100 the ratio is 1
_COMMENT, _FIRST_TILE = b"\xff\x64", b"\xff\x90"  # markers of JPEG 2000
_AVIF_THREADS = threading.Lock()


def _saved(pixels: Uint8s, kind: str, **options: Any) -> bytes:
    check_sides(pixels, kind)
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, kind, **options)
    return file.getvalue()


def _decode(data: bytes, channels: int) -> Uint8s:
    return _pixels_of(Image.open(io.BytesIO(data)), channels)


def _decode_avif(data: bytes, channels: int) -> Uint8s:
    """Pillow's only say in its threads is a global, which it reads as it opens a file."""
    with _AVIF_THREADS:
        usual, AvifImagePlugin.DEFAULT_MAX_THREADS = AvifImagePlugin.DEFAULT_MAX_THREADS, 1
        try:
            image = Image.open(io.BytesIO(data))
        finally:
            AvifImagePlugin.DEFAULT_MAX_THREADS = usual
    return _pixels_of(image, channels)


def _pixels_of(image: Image.Image, channels: int) -> Uint8s:
    mode = "L" if channels == 1 else "RGB"
    return np.asarray(image if image.mode == mode else image.convert(mode))


def _version(feature: str) -> str:
    return f"Pillow {PIL.__version__}, {feature} {features.version(feature)}"


def _avif_version() -> str:
    return f"{_version('avif')}, aom {AvifImagePlugin.get_codec_version('aom')}"


def _subsampling(settings: Settings) -> str:
    return ":".join(str(settings["subsampling"]))


def _encode_jpeg(pixels: Uint8s, quality: float, settings: Settings) -> bytes:
    return _saved(
        pixels, "JPEG", quality=round(quality), optimize=True, subsampling=_subsampling(settings)
    )


def jpeg2000_at_ratio(pixels: Uint8s, ratio: float) -> bytes:
    """The 9/7 wavelet, a bare codestream, and the colour transform. Pillow defaults to none."""
    codestream = _saved(
        pixels,
        "JPEG2000",
        irreversible=True,
        no_jp2=True,
        mct=int(pixels.ndim == 3),
        quality_layers=[ratio],
    )
    return _without_comment(codestream)


def _without_comment(codestream: bytes) -> bytes:
    """OpenJPEG signs each file, in 39 bytes that no decoder needs."""
    place = 2
    while (marker := codestream[place : place + 2]) != _FIRST_TILE:
        end = place + 2 + int.from_bytes(codestream[place + 2 : place + 4])
        if marker == _COMMENT:
            return codestream[:place] + codestream[end:]
        place = end
    return codestream


def _encode_jpeg2000(pixels: Uint8s, quality: float, settings: Settings) -> bytes:
    return jpeg2000_at_ratio(pixels, _HIGHEST_JPEG2000_RATIO ** (1 - quality / 100))


def _encode_webp(pixels: Uint8s, quality: float, settings: Settings) -> bytes:
    return _saved(pixels, "WebP", quality=quality, method=settings["method"])


def _encode_avif(pixels: Uint8s, quality: float, settings: Settings) -> bytes:
    return _saved(
        pixels,
        "AVIF",
        quality=round(quality),
        speed=settings["speed"],
        subsampling=_subsampling(settings) if pixels.ndim == 3 else "4:0:0",
        advanced={} if settings["tune"] == "default" else {"tune": settings["tune"]},
        max_threads=1,
    )


_SUBSAMPLING = Option("subsampling", (420, 422, 444), "of chroma", 420)

JPEG = Baseline(
    "libjpeg-turbo with optimised Huffman tables",
    ".jpg",
    _encode_jpeg,
    _decode,
    partial(_version, "libjpeg_turbo"),
    options=(_SUBSAMPLING,),
)
JPEG2000 = Baseline(
    "OpenJPEG with the 9/7 wavelet and the colour transform",
    ".j2k",
    _encode_jpeg2000,
    _decode,
    partial(_version, "jpg_2000"),
    quality_step=0.05,
)
WEBP = Baseline(
    "libwebp, lossy",
    ".webp",
    _encode_webp,
    _decode,
    partial(_version, "webp"),
    quality_step=0.25,
    options=(Option("method", Span(0, 6), "0 is fastest, 6 best", 6),),
)
AVIF = Baseline(
    "libavif with libaom. About 275 bytes of each file are its container",
    ".avif",
    _encode_avif,
    _decode_avif,
    _avif_version,
    options=(
        Option("speed", Span(0, 10), "0 is best, 10 fastest", 6),
        _SUBSAMPLING,
        Option("tune", ("default", "psnr", "ssim", "iq"), "what the encoder aims at", "default"),
    ),
)
