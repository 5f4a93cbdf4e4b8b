"""The ways in which a TIFF's strips and tiles are compressed, and finding which one was used.

The same compressor with the same setting gives the same bytes, and so the same file.
"""

import io
import lzma
import zlib
from collections.abc import Callable
from typing import Any

import imagecodecs
from PIL import Image
from tifffile import COMPRESSION

from ....codec.core.arrays import Uint8s

_TRIED_BYTES = 1 << 19  # This much of a long strip is enough for any compressor's first block.
_COMPARED_BYTES = 1 << 10
# Most files come from libtiff, but a call to it takes as long as compressing this many bytes.
_SHORT_SEGMENT_BYTES = 10_000
_PILLOWS_NAMES = {
    COMPRESSION.CCITTFAX4: "group4",
    COMPRESSION.LZW: "tiff_lzw",
    COMPRESSION.PACKBITS: "packbits",
}
_OFFSETS_TAG, _ROWS_TAG, _COUNTS_TAG = 273, 278, 279
Setting = tuple[str, int]  # a compressor's name, and its level


def _levels(name: str, *levels: int) -> list[Setting]:
    return [(name, level) for level in levels]


# A zlib stream's second byte gives its level roughly. The likeliest settings come first.
_BY_ZLIB_HEADER = (
    [*_levels("libdeflate", 1), *_levels("zlib", 1), *_levels("zlib-ng", 1)],
    [*_levels("libdeflate", 5, 4, 3, 2), *_levels("zlib", 5, 4, 3, 2)],
    [*_levels("libdeflate", 6, 7), *_levels("zlib", 6), *_levels("zlib-ng", 6)],
    [*_levels("zlib", 9), *_levels("libdeflate", 9, 8), *_levels("zlib", 8, 7), ("zlib-ng", 9)],
)
# The first of each is used if none gives the original's bytes.
SETTINGS: dict[int, list[Setting]] = {
    COMPRESSION.NONE: [("none", 0)],
    COMPRESSION.CCITTFAX4: [("libtiff", COMPRESSION.CCITTFAX4)],
    COMPRESSION.LZW: [("lzw", 0), ("libtiff", COMPRESSION.LZW)],
    COMPRESSION.PACKBITS: [("packbits", 0), ("libtiff", COMPRESSION.PACKBITS)],
    COMPRESSION.ADOBE_DEFLATE: [("libdeflate", 9)],
    COMPRESSION.DEFLATE: [("libdeflate", 9)],
    COMPRESSION.LZMA: [("xz", 6)],
    COMPRESSION.ZSTD: _levels("zstd", 9, 3, 1),
}
_QUICK: dict[str, Setting] = {"libdeflate": ("libdeflate", 0), "zstd": ("zstd", 1), "xz": ("xz", 0)}


def compressed(rows: Uint8s, width: int, setting: Setting) -> bytes:
    """Compress rows of bytes, each of which holds `width` pixels."""
    name, level = setting
    return (
        _by_libtiff(rows, width, level) if name == "libtiff" else bytes(_BY_NAME[name](rows, level))
    )


def quickest(setting: Setting) -> Setting:
    """Return a setting that writes the same kind of stream in less time."""
    return _QUICK.get(setting[0], setting)


def setting_for(compression: int, rows: Uint8s, width: int, stored: bytes) -> Setting | None:
    """Return a setting that seems to compress some rows to the bytes that were stored."""
    settings = SETTINGS[compression]
    if compression in (COMPRESSION.ADOBE_DEFLATE, COMPRESSION.DEFLATE):
        settings = _BY_ZLIB_HEADER[stored[1] >> 6]
    elif rows.size > _SHORT_SEGMENT_BYTES:
        settings = sorted(settings, key=lambda each: each[0] != "libtiff")
    return next(
        (each for each in settings if stored.startswith(_start_of(rows, width, each))), None
    )


def _start_of(rows: Uint8s, width: int, setting: Setting) -> bytes:
    """Return the first bytes that compressing gives, without compressing more than is needed."""
    name, level = setting
    if name == "zlib":
        compressor, start = zlib.compressobj(level), b""
        for row in rows:
            if len(start := start + compressor.compress(row.tobytes())) > _COMPARED_BYTES:
                return start
        return start + compressor.flush()
    tried = rows[: max(_TRIED_BYTES // rows.shape[1], 1)]
    data = compressed(tried, width, setting)
    return data if len(tried) == len(rows) else data[: min(len(data) // 4, _COMPARED_BYTES)]


def _by_libtiff(rows: Uint8s, width: int, compression: int) -> bytes:
    """Have Pillow write a file of one strip, and take the strip."""
    is_bilevel = compression == COMPRESSION.CCITTFAX4
    size = width if is_bilevel else rows.shape[1], len(rows)
    image = Image.frombytes("1" if is_bilevel else "L", size, rows.tobytes())
    name, file = _PILLOWS_NAMES[COMPRESSION(compression)], io.BytesIO()
    image.save(file, "TIFF", compression=name, tiffinfo={_ROWS_TAG: len(rows)})
    file.seek(0)
    tags = Image.Exif()
    tags.load_from_fp(file)
    return file.getvalue()[tags[_OFFSETS_TAG] :][: tags[_COUNTS_TAG]]


_BY_NAME: dict[str, Callable[[Uint8s, int], Any]] = {
    "none": lambda rows, _: rows.tobytes(),
    "lzw": lambda rows, _: imagecodecs.lzw_encode(rows.tobytes()),
    "packbits": lambda rows, _: imagecodecs.packbits_encode(rows, axis=-1),
    "zlib": lambda rows, level: zlib.compress(rows.tobytes(), level),
    "zlib-ng": lambda rows, level: imagecodecs.zlibng_encode(rows.tobytes(), level),
    "libdeflate": lambda rows, level: imagecodecs.deflate_encode(rows.tobytes(), level),
    "zstd": lambda rows, level: imagecodecs.zstd_encode(rows.tobytes(), level),
    "xz": lambda rows, level: lzma.compress(rows.tobytes(), check=lzma.CHECK_NONE, preset=level),
}
