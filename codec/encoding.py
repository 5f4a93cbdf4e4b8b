"""From pixels to a file's bytes, in this process."""

import operator
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from .container.boxes import Metadata
from .container.layout import DEFAULT_TILE, Layout
from .core.arrays import Array
from .core.depth import depth_of
from .core.gaps import checked_nodata
from .core.stopwatch import untimed
from .decoding import decode_jpeg
from .encoders.methods import DEFAULT_METHOD, parse_spec
from .encoders.spec import Spec
from .encoders.tiles import LocalTiles
from .errors import DecodeError, TargetError
from .images import UNUSUAL_JPEG
from .rate.control import encode_to_target
from .rate.interface import Tiles
from .rate.targets import Target, one_target


def encode(
    pixels: Array,
    spec: str = DEFAULT_METHOD,
    *,
    bpp: float | None = None,
    ratio: float | None = None,
    psnr: float | None = None,
    ssimulacra2: float | None = None,
    quality: float | None = None,
    lossless: bool = False,
    max_error: float | None = None,
    tile: int = DEFAULT_TILE,
    mask: Array | None = None,
    bits: int | None = None,
    alpha: bool = False,
    icc: bytes | None = None,
    exif: bytes | None = None,
    nodata: float | Sequence[float] | None = None,
) -> bytes:
    """Encode pixels of the shape (H, W) or (H, W, C), as a .fern file's bytes.

    Give at most one target. With none, a `preset=paper` spec uses its own thresholds, and any
    other quality 50. `mask`, (H, W), gives each pixel the label of its object, from 0 to 255.
    `bits` says how many the samples use. With `alpha` the last channel is opacity, and is exact.

    The samples may be 8-bit or 16-bit integers under any target, and 32-bit integers or floats
    under `max_error` or `lossless`. NaN, infinities and the one or more values of `nodata` come
    back exactly, and no other sample becomes one of them.

    A target that cannot be met raises TargetError, a bad spec SpecError.
    """
    values = {"bpp": bpp, "ratio": ratio, "psnr": psnr, "quality": quality, "max_error": max_error}
    parsed, target = parse_spec(spec), one_target(lossless, ssimulacra2=ssimulacra2, **values)
    metadata = Metadata(_bytes_in("icc", icc), _bytes_in("exif", exif))
    tiles = tiles_of(pixels, parsed.aimed_at(target), tile, mask, bits, alpha, metadata, nodata)
    return encode_tiles(tiles, target)


def encode_jpeg(jpeg: bytes) -> bytes:
    """Recompress a JPEG file's bytes as a .fern file, from which `decode_jpeg` gives them back.

    The result has been restored and compared. For a file that cannot be, such as one that is
    arithmetic-coded or cut short, ValueError is raised with the cause.
    """
    data = recompressed(jpeg := _bytes_in("jpeg", jpeg))
    with suppress(DecodeError):
        if decode_jpeg(data) == jpeg:
            return data
    raise ValueError(UNUSUAL_JPEG)


def recompressed(jpeg: bytes) -> bytes:
    """Like `encode_jpeg`, for a caller that restores and compares the result itself."""
    with untimed():
        from .encoders import jpeg as encoder  # Most programs never need its model.
    return encoder.recompressed(jpeg)


def encode_tiles(tiles: Tiles, target: Target | None) -> bytes:
    encoded = encode_to_target(tiles, target)
    if encoded.missed:
        raise TargetError(encoded.missed)
    return encoded.data


def tiles_of(
    pixels: Array,
    spec: Spec,
    tile: int = DEFAULT_TILE,
    mask: Array | None = None,
    bits: int | None = None,
    alpha: bool = False,
    metadata: Metadata | None = None,
    nodata: float | Sequence[float] | None = None,
) -> LocalTiles:
    """Tiles that can be coded to any number of targets, with one search for them all."""
    pixels = np.asarray(pixels)
    depth = depth_of(pixels.dtype, None if bits is None else operator.index(bits))
    if pixels.ndim not in (2, 3):
        raise ValueError(f"pixels must have the shape (H, W) or (H, W, C), not {pixels.shape}")
    height, width, channels = np.atleast_3d(pixels).shape
    metadata = (metadata or Metadata())._replace(nodata=checked_nodata(nodata, depth))
    extras = bool(alpha), pixels.shape[2:] == (1,), metadata
    layout = Layout(width, height, channels, operator.index(tile), depth, *extras)
    plain = pixels[..., 0] if layout.has_lone_axis else pixels
    return LocalTiles(
        lambda window: np.asarray(plain[window.slices], depth.dtype), layout, spec, labels=mask
    )


def _bytes_in(name: str, content: Any) -> bytes:
    """Pillow's EXIF tags, too."""
    try:
        return (
            content.tobytes() if hasattr(content, "tobytes") else bytes(memoryview(content or b""))
        )
    except TypeError:
        raise TypeError(f"{name} must be bytes, not {type(content).__name__}") from None
