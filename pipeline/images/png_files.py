"""PNG's chunks, and files whose samples look right at any bit depth."""

import struct
import zlib
from collections.abc import Iterator

import imagecodecs
import numpy as np

from ...codec.core.arrays import Array
from ...codec.images import Metadata, colours_and_opacities, palette_of
from .formats import EXIF_PREFIX
from .metadata import dpi_in
from .samples import rescaled

SIGNATURE = b"\x89PNG\r\n\x1a\n"
END = b"\0\0\0\0IEND\xaeB`\x82"
_METRES_PER_INCH = 0.0254
XMP_KEY = b"XML:com.adobe.xmp"
_DEPTH_BYTE, _COLOUR_TYPE_BYTE, HEADER_BYTES = 24, 25, 33
_GREY, _INDEXED = 0, 3  # colour types
_PACKED_DEPTHS = (1, 2, 4)  # PNG has these for grey alone.


def png_bytes(pixels: Array, bits: int | None, level: int) -> bytes:
    """Encode samples whose white is the peak of `bits`, or by default of their type.

    A depth that PNG lacks is scaled up and recorded in an sBIT chunk, as the standard asks.
    """
    stored_bits = 8 * pixels.itemsize
    if bits in (None, stored_bits):
        return bytes(imagecodecs.png_encode(pixels, level))
    assert bits is not None
    if pixels.ndim == 2 and stored_bits == 8 and bits in _PACKED_DEPTHS:
        return _packed(pixels, bits, level)
    data = bytes(imagecodecs.png_encode(rescaled(pixels, bits, stored_bits), level))
    return _with_chunks(data, {b"sBIT": bytes([bits] * np.atleast_3d(pixels).shape[2])})


def indexed_png_bytes(indices: Array, palette: bytes, level: int) -> bytes:
    """Encode a palette's indices. They are stored just as 8-bit grey is."""
    colours, opacities = colours_and_opacities(palette)
    colours = colours.ljust(3 * (int(indices.max()) + 1), b"\0")
    data = _with_colour_type(png_bytes(indices, None, level), _INDEXED)
    return _with_chunks(data, {b"PLTE": colours, b"tRNS": opacities})


def palette_in(data: bytes) -> bytes:
    """Return the palette of a file that `indexed_png_bytes` wrote. Any other has none."""
    if not data.startswith(SIGNATURE) or data[_COLOUR_TYPE_BYTE] != _INDEXED:
        return b""
    contents = {kind: data[start + 8 : end - 4] for kind, start, end in chunks_in(data)}
    return palette_of(contents[b"PLTE"], contents.get(b"tRNS", b""))


def png_samples(data: bytes) -> Array:
    """Read the samples that `png_bytes` or `indexed_png_bytes` wrote."""
    if palette_in(data):
        kept = (data[a:b] for kind, a, b in chunks_in(data) if kind in (b"IHDR", b"IDAT", b"IEND"))
        data = _with_colour_type(SIGNATURE + b"".join(kept), _GREY)
    pixels: Array = imagecodecs.png_decode(data)
    has_sbit = data[HEADER_BYTES + 4 :].startswith(b"sBIT")
    bits = data[HEADER_BYTES + 8] if has_sbit else data[_DEPTH_BYTE]
    return rescaled(pixels, 8 * pixels.itemsize, bits)


def with_metadata(data: bytes, metadata: Metadata) -> bytes:
    """Add a profile, EXIF data, XMP data and a resolution to a file that has none."""
    per_metre = [round(each / _METRES_PER_INCH) for each in dpi_in(metadata.resolution) or ()]
    is_sane = bool(per_metre) and all(0 < each < 2**31 for each in per_metre)
    chunks = {
        b"iCCP": metadata.icc and b"ICC\0\0" + zlib.compress(metadata.icc),
        b"eXIf": metadata.exif.removeprefix(EXIF_PREFIX),
        b"iTXt": metadata.xmp and XMP_KEY + bytes(5) + metadata.xmp,
        b"pHYs": struct.pack(">IIB", *per_metre, 1) if is_sane else b"",
    }
    return _with_chunks(data, chunks)


def dpi_of(physical: bytes) -> tuple[float, float] | None:
    """Return the resolution in a pHYs chunk, if its unit is the metre."""
    if physical[8:] != b"\1":
        return None
    x, y = struct.unpack_from(">II", physical)
    return x * _METRES_PER_INCH, y * _METRES_PER_INCH


def chunks_in(data: bytes) -> Iterator[tuple[bytes, int, int]]:
    """Yield the kind, the start and the end of each whole chunk, up to IEND."""
    start, kind = len(SIGNATURE), b""
    while kind != b"IEND":
        kind = data[start + 4 : start + 8]
        end = start + 12 + int.from_bytes(data[start : start + 4])
        if end > len(data):
            return
        yield kind, start, end
        start = end


def _with_chunks(data: bytes, chunks: dict[bytes, bytes]) -> bytes:
    """Insert, just before the palette or the pixels, each chunk that has any content."""
    place = next(start for kind, start, _ in chunks_in(data) if kind in (b"PLTE", b"IDAT"))
    added = (chunk(kind, content) for kind, content in chunks.items() if content)
    return b"".join([data[:place], *added, data[place:]])


def _with_colour_type(data: bytes, colour_type: int) -> bytes:
    before, after = data[16:_COLOUR_TYPE_BYTE], data[_COLOUR_TYPE_BYTE + 1 : HEADER_BYTES - 4]
    return SIGNATURE + chunk(b"IHDR", before + bytes([colour_type]) + after) + data[HEADER_BYTES:]


def _packed(pixels: Array, bits: int, level: int) -> bytes:
    height, width = pixels.shape
    digits = np.unpackbits(pixels[..., None], axis=2)[..., -bits:]
    rows = np.packbits(digits.reshape(height, -1), axis=1)
    unfiltered = np.pad(rows, ((0, 0), (1, 0)))  # Each row starts with the number of its filter.
    header = struct.pack(">IIB4x", width, height, bits)
    chunks = {b"IHDR": header, b"IDAT": zlib.compress(unfiltered.tobytes(), level), b"IEND": b""}
    return SIGNATURE + b"".join(map(chunk, chunks, chunks.values()))


def chunk(kind: bytes, content: bytes) -> bytes:
    return len(content).to_bytes(4) + kind + content + zlib.crc32(kind + content).to_bytes(4)
