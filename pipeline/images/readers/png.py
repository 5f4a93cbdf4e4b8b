"""PNG. Its chunks are read here, so that no fault in the metadata keeps libpng from the pixels."""

import struct
import zlib
from functools import cache, partial
from typing import Any

import imagecodecs

from ....codec.core.arrays import Array
from ....codec.images import palette_of
from ...errors import ImageError
from ..png_files import END, SIGNATURE, XMP_KEY, chunk, chunks_in, dpi_of
from ..profiles import SRGB_PRIMARIES, Profile, numbered_profile
from ..raster import Indexed, Raster, check_whole_size, raster_of
from .pillow import oriented

_OF_PIXELS = (b"IHDR", b"PLTE", b"tRNS", b"IDAT")
_TEXTS = (b"tEXt", b"zTXt", b"iTXt")
_GREY, _INDEXED = 0, 3  # as colour types
_LONGEST_TEXT, _LONGEST_PROFILE = 1 << 20, 1 << 26


def png_raster(data: bytes) -> Raster:
    chunks = _Chunks(data)
    check_whole_size(*struct.unpack_from(">II", chunks.first[b"IHDR"]))
    raster = raster_of(_decoded(chunks.of_pixels))
    raster.profile, raster.flaws = _profile_in(chunks.first), list(dict.fromkeys(chunks.flaws))
    _describe_samples(raster, chunks)
    raster.dpi = dpi_of(chunks.first.get(b"pHYs", b""))
    raster.pages = int.from_bytes(chunks.first.get(b"acTL", b"\1")[:4])
    exif = {"exif": chunks.first[b"eXIf"]} if b"eXIf" in chunks.first else {}
    return oriented(raster, chunks.texts | exif)


def _decoded(chunks: list[bytes]) -> Array:
    return imagecodecs.png_decode(b"".join([SIGNATURE, *chunks, END]))


def _describe_samples(raster: Raster, chunks: "_Chunks") -> None:
    bits, colour_type = chunks.first[b"IHDR"][8:10]
    transparency = chunks.first.get(b"tRNS", b"")
    raster.had_palette = colour_type == _INDEXED
    raster.is_widened = colour_type == _GREY and bits < 8
    raster.has_other_gaps = bool(transparency) and not raster.had_palette
    if raster.had_palette:
        indices = cache(partial(_indices, chunks))
        palette = palette_of(chunks.first.get(b"PLTE", b""), transparency)
        raster.indexed = Indexed(lambda window: indices()[window.slices], palette)


def _indices(chunks: "_Chunks") -> Array:
    """Decode the file as if it were grey, and undo the scaling of shallow greys."""
    header = chunks.first[b"IHDR"]
    as_grey = chunk(b"IHDR", header[:9] + bytes([_GREY]) + header[10:])
    greys = _decoded([as_grey, *(each for each in chunks.of_pixels if each[4:8] == b"IDAT")])
    indices: Array = greys[..., None] >> (8 - header[8])
    return indices


class _Chunks:
    def __init__(self, data: bytes) -> None:
        self.first: dict[bytes, bytes] = {}  # the content of the first of each kind
        self.of_pixels: list[bytes] = []
        self.texts: dict[str, Any] = {}
        self.flaws: list[str] = []
        if not data.startswith(SIGNATURE):
            raise ImageError("the PNG is damaged, as by a transfer in text mode")
        for _, start, end in chunks_in(data):
            self._take(data[start:end])
        if b"IHDR" not in self.first or b"IDAT" not in self.first:
            raise ImageError("the PNG is cut short")
        if b"IEND" not in self.first:
            self.flaws.append("the file's end is missing, but every pixel is there")

    def _take(self, stored: bytes) -> None:
        kind, content = stored[4:8], stored[8:-4]
        if zlib.crc32(stored[4:-4]) != int.from_bytes(stored[-4:]):
            if kind in _OF_PIXELS:
                raise ImageError(
                    f"the PNG is damaged: its {kind.decode()} chunk fails its checksum"
                )
            self.flaws.append("a damaged chunk of metadata was passed over")
            return
        self.first.setdefault(kind, content)
        if kind in _OF_PIXELS:
            self.of_pixels.append(stored)
        elif kind in _TEXTS:
            self._take_text(kind, content)

    def _take_text(self, kind: bytes, content: bytes) -> None:
        """Read a text chunk for the orientation, which some writers put in XMP or in a dump of
        EXIF.
        """
        key, _, rest = content.partition(b"\0")
        is_packed = kind == b"zTXt" or (kind == b"iTXt" and rest[:1] == b"\1")
        text = {b"tEXt": rest, b"zTXt": rest[1:], b"iTXt": rest[2:].split(b"\0", 2)[-1]}[kind]
        if (found := _inflated(text, _LONGEST_TEXT) if is_packed else text) is None:
            self.flaws.append("a text chunk that is damaged or over 1 MB was passed over")
        elif key in (XMP_KEY, b"Raw profile type exif"):
            self.texts[key.decode()] = found.decode(errors="replace")
            self.texts |= {"xmp": found} if key == XMP_KEY else {}


def _inflated(packed: bytes, most: int) -> bytes | None:
    inflater = zlib.decompressobj()
    try:
        content = inflater.decompress(packed, most)
    except zlib.error:
        return None
    return content if inflater.eof else None


def _profile_in(chunks: dict[bytes, bytes]) -> Profile:
    """Return the profile that the chunks give, in the standard's order of precedence."""
    if len(chunks.get(b"cICP", b"")) == 4:
        return numbered_profile(*chunks[b"cICP"][:2])
    if b"iCCP" in chunks:
        packed = chunks[b"iCCP"].partition(b"\0")[2][1:]
        return Profile(_inflated(packed, _LONGEST_PROFILE) or b"damaged")
    if b"sRGB" in chunks:
        return Profile()
    exponent, points = int.from_bytes(chunks.get(b"gAMA", b"")), chunks.get(b"cHRM", b"")
    primaries = [each / 1e5 for each in struct.unpack(">8I", points)] if len(points) == 32 else [0]
    return Profile(
        primaries=tuple(primaries) if all(primaries) else SRGB_PRIMARIES,
        gamma=1e5 / exponent if exponent else 0.0,
    )
