"""PNG. Its chunks are read here, so that no fault in the metadata keeps libpng from the pixels."""

import struct
import zlib
from typing import Any

import imagecodecs

from ...errors import ImageError
from ..profiles import SRGB_PRIMARIES, Profile, numbered_profile
from ..raster import Raster, check_whole_size, raster_of
from .pillow import oriented

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_END = b"\0\0\0\0IEND\xaeB`\x82"
_OF_PIXELS = (b"IHDR", b"PLTE", b"tRNS", b"IDAT")
_TEXTS = (b"tEXt", b"zTXt", b"iTXt")
_INDEXED = 3  # as a colour type
_LONGEST_TEXT, _LONGEST_PROFILE = 1 << 20, 1 << 26


def png_raster(data: bytes) -> Raster:
    chunks = _Chunks(data)
    check_whole_size(*struct.unpack_from(">II", chunks.first[b"IHDR"]))
    raster = raster_of(imagecodecs.png_decode(b"".join([_SIGNATURE, *chunks.of_pixels, _END])))
    raster.profile, raster.flaws = _profile_in(chunks.first), list(dict.fromkeys(chunks.flaws))
    raster.had_palette = chunks.first[b"IHDR"][9] == _INDEXED
    raster.pages = int.from_bytes(chunks.first.get(b"acTL", b"\1")[:4])
    exif = {"exif": chunks.first[b"eXIf"]} if b"eXIf" in chunks.first else {}
    return oriented(raster, chunks.texts | exif)


class _Chunks:
    def __init__(self, data: bytes) -> None:
        self.first: dict[bytes, bytes] = {}  # the content of the first of each kind
        self.of_pixels: list[bytes] = []
        self.texts: dict[str, Any] = {}
        self.flaws: list[str] = []
        if not data.startswith(_SIGNATURE):
            raise ImageError("the PNG is damaged, as by a transfer in text mode")
        place = len(_SIGNATURE)
        while b"IEND" not in self.first and place + 12 <= len(data):
            end = place + 12 + int.from_bytes(data[place : place + 4])
            if end > len(data):
                break
            self._take(data[place:end])
            place = end
        if b"IHDR" not in self.first or b"IDAT" not in self.first:
            raise ImageError("the PNG is cut short")
        if b"IEND" not in self.first:
            self.flaws.append("the file's end is missing, but every pixel is there")

    def _take(self, chunk: bytes) -> None:
        kind, content = chunk[4:8], chunk[8:-4]
        if zlib.crc32(chunk[4:-4]) != int.from_bytes(chunk[-4:]):
            if kind in _OF_PIXELS:
                raise ImageError(
                    f"the PNG is damaged: its {kind.decode()} chunk fails its checksum"
                )
            self.flaws.append("a damaged chunk of metadata was passed over")
            return
        self.first.setdefault(kind, content)
        if kind in _OF_PIXELS:
            self.of_pixels.append(chunk)
        elif kind in _TEXTS:
            self._take_text(kind, content)

    def _take_text(self, kind: bytes, content: bytes) -> None:
        """For the orientation, which some writers put in XMP or in a dump of the EXIF data."""
        key, _, rest = content.partition(b"\0")
        is_packed = kind == b"zTXt" or (kind == b"iTXt" and rest[:1] == b"\1")
        text = {b"tEXt": rest, b"zTXt": rest[1:], b"iTXt": rest[2:].split(b"\0", 2)[-1]}[kind]
        if (found := _inflated(text, _LONGEST_TEXT) if is_packed else text) is None:
            self.flaws.append("a text chunk that is damaged or over 1 MB was passed over")
        elif key in (b"XML:com.adobe.xmp", b"Raw profile type exif"):
            self.texts[key.decode()] = found.decode(errors="replace")


def _inflated(packed: bytes, most: int) -> bytes | None:
    inflater = zlib.decompressobj()
    try:
        content = inflater.decompress(packed, most)
    except zlib.error:
        return None
    return content if inflater.eof else None


def _profile_in(chunks: dict[bytes, bytes]) -> Profile:
    """In the standard's order of precedence."""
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
