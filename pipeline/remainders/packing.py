"""A remainder as bytes (docs/formats/remainders.md)."""

import zlib
from importlib import import_module
from typing import NamedTuple

from ...codec import DecodeError
from ...codec.images import FieldReader, Metadata, colours_and_opacities, sections, varint
from ..errors import ImageError
from . import FORMATS
from .interface import FileFormat, NotRestorableError

_IS_DEFLATED = 128
_MOST_BYTES = 1 << 29  # This limits a remainder once it is inflated.
_MOST_BYTES_FOR_BEST_LEVEL = 1 << 20


class Remainder(NamedTuple):
    """All of an image file but the samples of its coded pictures."""

    format: str
    parts: list[bytes]
    # These are the bitstreams of its last pictures, such as a pyramid's levels.
    attached: tuple[bytes, ...] = ()

    @property
    def handler(self) -> FileFormat:
        return handler_of(self.format)


def handler_of(kind: str) -> FileFormat:
    """Import a format's module, which only a file of that format needs."""
    return import_module(f".{kind.lower()}", __package__)


def packed(remainder: Remainder, beside: Metadata) -> bytes:
    """Return a remainder's bytes, without what the metadata that is stored `beside` it repeats."""
    body, places = varint(len(remainder.parts)) + sections(remainder.parts), list[bytes]()
    for shared in filter(None, _shared(beside)):
        place = body.find(shared)
        body = body if place < 0 else body[:place] + body[place + len(shared) :]
        places.append(varint(place + 1))
    body = b"".join([*places, body])
    if len(body) + sum(map(len, beside)) > _MOST_BYTES:
        raise NotRestorableError(f"it holds over {_MOST_BYTES >> 20} MiB beside its pictures")
    level = 9 if len(body) <= _MOST_BYTES_FOR_BEST_LEVEL else 6
    stored = min(body, zlib.compress(body, level, -zlib.MAX_WBITS), key=len)
    start = bytes([FORMATS[remainder.format] + (0 if stored is body else _IS_DEFLATED)])
    return start + varint(len(remainder.attached)) + sections([stored, *remainder.attached])


def unpacked(data: bytes, beside: Metadata) -> Remainder:
    """Read what `packed` wrote. Damage raises ImageError."""
    try:
        fields = FieldReader(data)
        is_deflated, number = divmod(fields.byte("format"), _IS_DEFLATED)
        kind = next((name for name, each in FORMATS.items() if each == number), None)
        if kind is None:
            raise ImageError(f"its remainder is of the unknown format {number}; upgrade fernpack")
        stored, *attached = fields.sections(1 + fields.varint("count of pictures"), "picture")
        fields = FieldReader(_with_shared(_inflated(stored) if is_deflated else stored, beside))
        return Remainder(
            kind, fields.sections(fields.varint("count of parts", 1), "part"), tuple(attached)
        )
    except (DecodeError, zlib.error) as error:
        raise ImageError(f"its remainder is damaged ({error})") from None


def shares_with(metadata: Metadata) -> bool:
    """Whether a remainder that is packed beside some metadata may need that to be unpacked."""
    return any(_shared(metadata))


def _shared(metadata: Metadata) -> tuple[bytes, ...]:
    return metadata.icc, metadata.exif, metadata.xmp, colours_and_opacities(metadata.palette)[0]


def _with_shared(body: bytes, beside: Metadata) -> bytes:
    fields = FieldReader(body)
    cuts = [(shared, fields.varint("place")) for shared in _shared(beside) if shared]
    body = fields.rest()
    for shared, place in reversed(cuts):
        body = body[: place - 1] + shared + body[place - 1 :] if place else body
    return body


def _inflated(stored: bytes) -> bytes:
    inflater = zlib.decompressobj(-zlib.MAX_WBITS)
    body = inflater.decompress(stored, _MOST_BYTES)
    if not inflater.eof:
        raise DecodeError("it is cut short, or too long")
    return body
