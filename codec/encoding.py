"""From pixels to a file's bytes, in this process."""

import operator

import numpy as np

from .container.layout import DEFAULT_TILE, Layout
from .core.arrays import Array, Uint8s
from .encoders.methods import DEFAULT_METHOD, parse_spec
from .encoders.spec import Spec
from .encoders.tiles import LocalTiles
from .errors import TargetError
from .rate.control import encode_to_target
from .rate.interface import Tiles
from .rate.targets import KINDS, Target


def encode(
    pixels: Uint8s,
    spec: str = DEFAULT_METHOD,
    *,
    bpp: float | None = None,
    ratio: float | None = None,
    psnr: float | None = None,
    quality: float | None = None,
    tile: int = DEFAULT_TILE,
    mask: Array | None = None,
) -> bytes:
    """Encode uint8 pixels, (H, W) or (H, W, 3), as the bytes of a .fern file.

    Give at most one target. With none, a `preset=paper` spec uses its own thresholds, and any
    other quality 50. `mask`, (H, W), gives each pixel the label of its object, from 0 to 255.
    A target that cannot be met raises TargetError, a bad spec SpecError.
    """
    parsed, target = parse_spec(spec), one_target(bpp, ratio, psnr, quality)
    return encode_tiles(tiles_of(pixels, parsed, tile, mask), target)


def one_target(
    bpp: float | None, ratio: float | None, psnr: float | None, quality: float | None
) -> Target | None:
    values = zip(KINDS, (bpp, ratio, psnr, quality), strict=True)
    targets = [Target(kind, value) for kind, value in values if value is not None]
    if len(targets) > 1:
        raise ValueError(f"give one target, not {' and '.join(map(str, targets))}")
    return targets[0] if targets else None


def encode_tiles(tiles: Tiles, target: Target | None) -> bytes:
    encoded = encode_to_target(tiles, target)
    if encoded.missed:
        raise TargetError(encoded.missed)
    return encoded.data


def tiles_of(
    pixels: Uint8s, spec: Spec, tile: int = DEFAULT_TILE, mask: Array | None = None
) -> LocalTiles:
    """Tiles that can be coded to any number of targets, with one search for them all."""
    pixels = np.asarray(pixels)
    if pixels.dtype != np.uint8:
        raise ValueError(f"pixels must be uint8, not {pixels.dtype}")
    if pixels.ndim < 2 or pixels.shape[2:] not in ((), (3,)):
        raise ValueError(f"pixels must have the shape (H, W) or (H, W, 3), not {pixels.shape}")
    height, width, channels = np.atleast_3d(pixels).shape
    layout = Layout(width, height, channels, operator.index(tile))
    return LocalTiles(lambda window: pixels[window.slices], layout, spec, labels=mask)
