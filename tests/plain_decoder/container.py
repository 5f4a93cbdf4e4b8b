"""The .fern container: its header, its tiles, and the way from planes to pixels."""

import zlib
from typing import NamedTuple

import numpy as np

from .notation import ceil_div, shift
from .payloads import Tile, decode_payload
from .reader import Reader
from .seams import smooth_seams


class Contents(NamedTuple):
    channels: int
    width: int
    height: int
    side: int  # of a tile
    seam_limit: int
    payloads: list


def read_version_1(reader):
    channels, depth = reader.byte(), reader.byte()
    if channels not in (1, 3) or depth != 8:
        raise ValueError(f"{channels} channels of {depth} bits are not defined")
    width, height, side = reader.varint(), reader.varint(), reader.varint()
    if not 0 < width * height <= 1 << 30:
        raise ValueError(f"a picture cannot be {width}x{height}")
    if not (16 <= side <= 4096 if side else max(width, height) <= 4096):
        raise ValueError(f"a picture of {width}x{height} cannot have the tile side {side}")
    side = side or 4096
    tiles = ceil_div(width, side) * ceil_div(height, side)
    if tiles > 65536:
        raise ValueError(f"{tiles} tiles are too many")
    seam_limit = reader.byte() if tiles > 1 else 0
    return Contents(channels, width, height, side, seam_limit, reader.sections(tiles))


VERSIONS = {1: read_version_1}


def read_container(data):
    reader = Reader(data[:-4])
    if reader.take(4) != b"FERN":
        raise ValueError("not a .fern file")
    version = reader.byte()
    if version not in VERSIONS:
        raise ValueError(f"container version {version} is not defined")
    if zlib.crc32(data[:-4]) != int.from_bytes(data[-4:], "little"):
        raise ValueError("the checksum is wrong")
    return VERSIONS[version](reader)


def to_pixels(planes):
    """The pixels of a payload's planes, as (height, width, channels)."""
    if len(planes) == 3:
        y, o, g = planes[0], planes[1] - 2048, planes[2] - 2048
        planes = [y + o - g, y + 2 * g, y - o - g]
    return np.clip(shift(np.stack(planes, axis=-1), 4), 0, 255)


def decode_tiles(contents, z):
    channels, width, height, side, _, payloads = contents
    payloads = iter(payloads)
    rows = []
    for top in range(0, height, side):
        row = []
        for left in range(0, width, side):
            tile = Tile(channels, min(side, width - left), min(side, height - top), z)
            row.append(to_pixels(decode_payload(next(payloads), tile)))
        rows.append(np.hstack(row))
    return np.vstack(rows)


def decode(data, scale=1):
    """A file's pixels at `scale` times its size, as uint8 of shape (H, W) or (H, W, 3)."""
    if scale not in (1, 2, 4, 8):
        raise ValueError("the scale must be 1, 2, 4 or 8")
    contents = read_container(data)
    pixels = decode_tiles(contents, scale)
    if contents.seam_limit:
        smooth_seams(pixels, contents.side, contents.seam_limit, scale)
    return (pixels[:, :, 0] if contents.channels == 1 else pixels).astype(np.uint8)
