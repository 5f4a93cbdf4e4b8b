"""The baselines for scientific arrays: SZ3, SPERR, ZFP and LERC.

Each is given the whole array at once, with the bands as its slowest axis, so that it can use the
likeness between the planes of a volume.
"""

import imagecodecs
import numpy as np

from ...codec.core.arrays import Array
from ...codec.images import SAMPLE_TYPES, FieldReader, varint
from ..errors import ImageError
from ..images.samples import Samples
from .baseline import Baseline, Settings

_FLOATS = ("float32", "float64")
_MOST_SPERR_STEPS = 2.0**52  # SPERR ends its process if a value is many more bounds from zero.


def _volume_of(pixels: Array) -> Array:
    return np.ascontiguousarray(np.moveaxis(pixels, 2, 0) if pixels.ndim == 3 else pixels)


def _pixels_of(volume: Array, channels: int) -> Array:
    return np.moveaxis(volume, 0, 2) if channels > 1 else volume


def _before_rounding(max_error: float, pixels: Array) -> float:
    """Return a bound that leaves a margin for rounding.

    SPERR and LERC bound the error in 64 bits, and rounding to the samples' type adds to it.
    """
    largest = np.abs(pixels[np.isfinite(pixels)]).max(initial=0)
    return max(max_error - float(np.spacing(largest)), max_error / 2)


def _encode_sz3(pixels: Array, samples: Samples, max_error: float, settings: Settings) -> bytes:
    """Encode with SZ3.

    The decoder must be told the type and the size, so those few bytes go first.
    """
    stream = imagecodecs.sz3_encode(_volume_of(pixels), mode="abs", abs=max_error)
    return b"".join([*map(varint, (pixels.itemsize, *pixels.shape[:2])), stream])


def _decode_sz3(data: bytes, channels: int) -> Array:
    fields = FieldReader(data)
    size, height, width = (fields.varint(name) for name in ("type", "height", "width"))
    shape = (channels, height, width) if channels > 1 else (height, width)
    return _pixels_of(imagecodecs.sz3_decode(fields.rest(), shape, f"f{size}"), channels)


def _encode_sperr(pixels: Array, samples: Samples, max_error: float, settings: Settings) -> bytes:
    if not max_error:
        raise ImageError("SPERR has no lossless mode")
    if not float(np.abs(pixels).max()) <= max_error * _MOST_SPERR_STEPS:
        raise ImageError("SPERR cannot hold NaN, infinities, or values so far beyond the bound")
    bound = _before_rounding(max_error, pixels)
    return bytes(imagecodecs.sperr_encode(_volume_of(pixels), bound, "pwe", numthreads=1))


def _decode_sperr(data: bytes, channels: int) -> Array:
    return _pixels_of(imagecodecs.sperr_decode(data, numthreads=1), channels)


def _encode_zfp(pixels: Array, samples: Samples, max_error: float, settings: Settings) -> bytes:
    """Encode with ZFP.

    It bounds the error of floating-point samples only, so integers are coded exactly.
    """
    if max_error and samples.depth.is_float:
        mode = imagecodecs.ZFP.MODE.FIXED_ACCURACY
        return bytes(imagecodecs.zfp_encode(_volume_of(pixels), max_error, mode=mode))  # type: ignore[arg-type]
    return bytes(imagecodecs.zfp_encode(_volume_of(pixels)))


def _decode_zfp(data: bytes, channels: int) -> Array:
    return _pixels_of(imagecodecs.zfp_decode(data), channels)


def _encode_lerc(pixels: Array, samples: Samples, max_error: float, settings: Settings) -> bytes:
    """Encode with LERC.

    It has no entropy coder, so Zstandard follows it, as in GDAL's LERC_ZSTD.
    """
    bound = _before_rounding(max_error, pixels) if samples.depth.is_float else max_error
    return bytes(
        imagecodecs.lerc_encode(_volume_of(pixels), bound, planar=True, compression="zstd")
    )


def _decode_lerc(data: bytes, channels: int) -> Array:
    volume, is_valid = imagecodecs.lerc_decode(data, masks=True)
    if is_valid is not None:  # LERC turns NaN into a mask.
        volume[~np.broadcast_to(is_valid, volume.shape)] = np.nan
    return _pixels_of(volume, channels)


def _no_notes(samples: Samples, is_bounded: bool) -> list[str]:
    """Return no notes. These files hold arrays, which no viewer shows, so they misstate nothing."""
    return []


SZ3 = Baseline(
    "SZ3, for floats within a largest error",
    ".sz3",
    None,
    _decode_sz3,
    imagecodecs.sz3_version,
    encode_bounded=_encode_sz3,
    notes=_no_notes,
    types=_FLOATS,
)
SPERR = Baseline(
    "SPERR, for floats within a largest error",
    ".sperr",
    None,
    _decode_sperr,
    imagecodecs.sperr_version,
    encode_bounded=_encode_sperr,
    notes=_no_notes,
    types=_FLOATS,
)
ZFP = Baseline(
    "ZFP, for floats that are exact or within a largest error",
    ".zfp",
    None,
    _decode_zfp,
    imagecodecs.zfp_version,
    encode_bounded=_encode_zfp,
    notes=_no_notes,
    types=(*_FLOATS, "int32"),
)
LERC = Baseline(
    "LERC with Zstandard, lossless or with a largest error",
    ".lerc",
    None,
    _decode_lerc,
    imagecodecs.lerc_version,
    encode_bounded=_encode_lerc,
    notes=_no_notes,
    types=tuple(name for name in SAMPLE_TYPES if name != "float16"),
)
