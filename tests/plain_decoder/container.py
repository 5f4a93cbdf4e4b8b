"""The .fern container: its header and its tiles."""

import zlib
from functools import partial
from typing import NamedTuple

import numpy as np

from .boxes import PALETTE, read_boxes
from .depth import PLAIN, Depth
from .notation import ceil_div
from .parts import decode_part
from .payloads import Tile, decode_payload
from .reader import Reader
from .sample_types import Mapping, read_mapping
from .seams import smooth_seams


class Samples(NamedTuple):
    channels: int  # counting any alpha
    depth: Depth
    alpha: bool = False
    keeps_axis: bool = False  # one channel has the shape (H, W, 1)
    mapping: Mapping | None = None  # set if the file has box 7 or 8


class Contents(NamedTuple):
    samples: Samples
    width: int
    height: int
    side: int  # of a tile
    seam_limit: int
    sections: list


def read_version_1(reader):
    channels, bits = reader.byte(), reader.byte()
    if channels not in (1, 3) or bits != 8:
        raise ValueError(f"{channels} channels of {bits} bits are not defined")
    return read_tiles(reader, Samples(channels, PLAIN), seam_bytes=1)


def read_version_2(reader):
    channels, bits, flags = reader.varint(), reader.byte(), reader.byte()
    if not (1 <= channels <= 256 and 1 <= bits <= 16):
        raise ValueError(f"{channels} channels of {bits} bits are not defined")
    signed, wide, alpha, keeps_axis = (bool(flags & bit) for bit in (1, 2, 4, 8))
    if flags > 15 or (bits > 8 and not wide) or (alpha if channels == 1 else keeps_axis):
        raise ValueError(f"{channels} channels of {bits} bits cannot have the flags {flags}")
    boxes, depth = read_boxes(reader), Depth(bits, signed, wide)
    if boxes.get(PALETTE) and (channels > 1 or signed or wide):
        raise ValueError("a palette needs one channel of unsigned bytes")
    samples = Samples(channels, depth, alpha, keeps_axis, read_mapping(boxes, depth))
    return read_tiles(reader, samples, seam_bytes=2)


VERSIONS = {1: read_version_1, 2: read_version_2}


def read_tiles(reader, samples, seam_bytes):
    width, height, side = reader.varint(), reader.varint(), reader.varint()
    if not 0 < width * height <= (1 << 30) or width * height * samples.channels > (1 << 32):
        raise ValueError(f"a picture cannot be {width}x{height}x{samples.channels}")
    if not (16 <= side <= 4096 if side else max(width, height) <= 4096):
        raise ValueError(f"a picture of {width}x{height} cannot have the tile side {side}")
    side = side or 4096
    if min(side, width) * min(side, height) * samples.channels > (1 << 28):
        raise ValueError("a tile has too many samples")
    tiles = ceil_div(width, side) * ceil_div(height, side)
    if tiles > 65536:
        raise ValueError(f"{tiles} tiles are too many")
    seam_limit = int.from_bytes(reader.take(seam_bytes), "big") if tiles > 1 else 0
    if seam_limit and samples.mapping:
        raise ValueError("a file with box 7 or 8 must have a seam limit of 0")
    return Contents(samples, width, height, side, seam_limit, reader.sections(tiles))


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


def decode_tile(section, tile, alpha, mapping):
    read = partial(decode_part, mapping=mapping) if mapping else decode_payload
    if not alpha:
        return read(section, tile)
    parts = zip(Reader(section).sections(2), (tile.channels - 1, 1), strict=True)
    return np.dstack([read(part, tile._replace(channels=count)) for part, count in parts])


def decode_tiles(contents, z):
    (channels, depth, alpha, _, mapping), width, height, side, _, sections = contents
    sections = iter(sections)
    rows = []
    for top in range(0, height, side):
        row = []
        for left in range(0, width, side):
            tile = Tile(channels, depth, min(side, width - left), min(side, height - top), z)
            row.append(decode_tile(next(sections), tile, alpha, mapping))
        rows.append(np.hstack(row))
    return np.vstack(rows)


def decode(data, scale=1):
    """A file's pixels at `scale` times its size, of shape (H, W) or (H, W, channels)."""
    if scale not in (1, 2, 4, 8):
        raise ValueError("the scale must be 1, 2, 4 or 8")
    contents = read_container(data)
    channels, depth, alpha, keeps_axis, mapping = contents.samples
    pixels = decode_tiles(contents, scale)
    if contents.seam_limit:
        without_alpha = pixels[:, :, : channels - alpha]
        smooth_seams(without_alpha, contents.side, contents.seam_limit, depth, scale)
    dtype = mapping.type.dtype if mapping else depth.dtype
    return (pixels if channels > 1 or keeps_axis else pixels[:, :, 0]).astype(dtype)
