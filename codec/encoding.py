"""Encode pixels or a JPEG file as the bytes of a .fern file, in this process."""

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
from .decoding.pictures import decode_jpeg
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
    """Encode an array of pixels, and return the bytes of a .fern file.

    Give at most one target: `bpp`, `ratio`, `psnr`, `ssimulacra2`, `quality`, `lossless` or
    `max_error`. With none, the quality is 50, and a `preset=paper` spec uses its own thresholds.

    Args:
        pixels: An array of the shape (H, W) or (H, W, C). Integers of 8 or 16 bits take any
            target. Floats and 32-bit integers take only `max_error` or `lossless`.
        spec: A method and its keys, such as "auto:decoder=fast". `fernpack codecs` lists them.
        bpp: The most bits for each pixel that the whole file may take.
        ratio: The least ratio of the raw samples' size to the file's size.
        psnr: The least peak signal-to-noise ratio, in decibels.
        ssimulacra2: The least SSIMULACRA 2 score, from 0 to 100.
        quality: A fixed trade between size and error, from 0 to 100.
        lossless: Whether every sample must come back exactly.
        max_error: The most by which any sample may change, in its own units.
        tile: The side in pixels of the square tiles, which are coded independently.
        mask: An array of the shape (H, W) with each pixel's object number, from 0 to 255.
            Each object can then be decoded alone.
        bits: How many bits the samples use, if that is fewer than their type has.
        alpha: Whether the last channel is opacity. It is always stored exactly.
        icc: A colour profile to store in the file.
        exif: EXIF data to store in the file.
        nodata: One or more values that mark missing samples. Like NaN and the infinities, they
            come back exactly, and no other sample becomes one of them.

    Returns:
        The whole file.

    Raises:
        SpecError: The spec is wrong, or its method cannot take these samples or this target.
        TargetError: The target cannot be met. The message names the nearest value.
        ValueError: Another argument is wrong.

    Example:
        >>> from skimage import data
        >>> from fernpack import codec
        >>> file = codec.encode(data.camera(), bpp=0.5)
        >>> len(file) <= 512 * 512 * 0.5 / 8
        True
    """
    values = {"bpp": bpp, "ratio": ratio, "psnr": psnr, "quality": quality, "max_error": max_error}
    parsed, target = parse_spec(spec), one_target(lossless, ssimulacra2=ssimulacra2, **values)
    metadata = Metadata(_bytes_in("icc", icc), _bytes_in("exif", exif))
    tiles = tiles_of(pixels, parsed.aimed_at(target), tile, mask, bits, alpha, metadata, nodata)
    return encode_tiles(tiles, target)


def encode_jpeg(jpeg: bytes) -> bytes:
    """Recompress a JPEG file as a .fern file, from which `decode_jpeg` gives back the same bytes.

    Args:
        jpeg: The whole JPEG file.

    Returns:
        The whole .fern file. It has already been restored once and compared with the original.

    Raises:
        ValueError: The file cannot be recompressed, for instance because it is arithmetic-coded
            or cut short. The message names the cause.

    Example:
        >>> import imagecodecs
        >>> from skimage import data
        >>> from fernpack import codec
        >>> jpeg = imagecodecs.jpeg8_encode(data.camera())
        >>> len(codec.encode_jpeg(jpeg)) < len(jpeg)
        True
    """
    data = recompressed(jpeg := _bytes_in("jpeg", jpeg))
    with suppress(DecodeError):
        if decode_jpeg(data) == jpeg:
            return data
    raise ValueError(UNUSUAL_JPEG)


def recompressed(jpeg: bytes) -> bytes:
    """Recompress a JPEG file without the check, for a caller that makes that itself."""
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
    """Return tiles that can be coded to any number of targets, with one search for them all."""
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
    """Return the content as bytes. Accepts buffers and Pillow's Exif objects."""
    try:
        return (
            content.tobytes() if hasattr(content, "tobytes") else bytes(memoryview(content or b""))
        )
    except TypeError:
        raise TypeError(f"{name} must be bytes, not {type(content).__name__}") from None
