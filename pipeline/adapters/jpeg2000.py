"""The JPEG 2000 baseline: bare codestreams from OpenJPEG, on one thread."""

from typing import Any

import imagecodecs
import numpy as np

from ...codec.core.arrays import Array, Uint8s
from ...codec.images import Metadata
from ..images.readers.jpeg2000 import FIRST_DEPTH, UNSIGNED_8_BITS
from ..images.samples import Samples
from .baseline import Baseline, Settings
from .codestreams import Codestream
from .pillow import decode_with_pillow, pillow_version, saved

_HIGHEST_RATIO = 4096  # This is the ratio at quality 0. At 100 it is 1.
_LOWEST_PSNR, _PSNR_PER_QUALITY = 10, 1.1


def jpeg2000_at_ratio(pixels: Uint8s, ratio: float) -> bytes:
    """Encode with the 9/7 wavelet and the colour transform. Pillow defaults to neither."""
    options = {"irreversible": True, "no_jp2": True, "mct": int(pixels.ndim == 3)}
    data = saved(pixels, "JPEG2000", Metadata(), quality_layers=[ratio], **options)
    return Codestream.parse(data).to_bytes()


def _encode(pixels: Uint8s, quality: float, settings: Settings) -> bytes:
    return jpeg2000_at_ratio(pixels, _HIGHEST_RATIO ** (1 - quality / 100))


def _encoded(pixels: Array, samples: Samples, **options: Any) -> Codestream:
    """Encode with Pillow or imagecodecs.

    The first takes few kinds of sample, and the second takes no ratio.
    """
    codestream = imagecodecs.jpeg2k_encode(
        np.ascontiguousarray(pixels),
        codecformat="j2k",
        bitspersample=samples.telling_bits,
        planar=False,
        mct=samples.colours == 3,
        numthreads=1,
        **options,
    )
    return Codestream.parse(bytes(codestream))


def _encode_native(pixels: Array, samples: Samples, quality: float, settings: Settings) -> bytes:
    options = {"level": _LOWEST_PSNR + _PSNR_PER_QUALITY * quality, "reversible": False}
    if not samples.has_alpha:
        return _encoded(pixels, samples, **options).to_bytes()
    # OpenJPEG codes all components alike, so the exact alpha is coded apart and then joined on.
    alpha = _encoded(pixels[..., -1], Samples(1, samples.depth), reversible=True)
    return _encoded(pixels[..., :-1], samples, **options).with_component(alpha).to_bytes()


def _encode_bounded(pixels: Array, samples: Samples, max_error: float, settings: Settings) -> bytes:
    return _encoded(pixels, samples, reversible=True).to_bytes()


def _decode(data: bytes, channels: int) -> Array:
    if channels in (1, 3) and data[FIRST_DEPTH] == UNSIGNED_8_BITS:
        return decode_with_pillow(data, channels)
    return imagecodecs.jpeg2k_decode(data, planar=False, numthreads=1)


def _version() -> str:
    return f"{pillow_version('jpg_2000')}, {imagecodecs.jpeg2k_version()}"


JPEG2000 = Baseline(
    "OpenJPEG with the 9/7 wavelet and the colour transform; 5/3 when lossless",
    ".j2k",
    _encode,
    _decode,
    _version,
    quality_step=0.05,
    encode_native=_encode_native,
    encode_bounded=_encode_bounded,
    notes=lambda samples, is_bounded: [],  # It records any depth, and takes no band for alpha.
)
