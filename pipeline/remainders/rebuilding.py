"""Write an original file again, from its remainder and the bitstreams of its pictures."""

import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import IO

from ...codec import DecodeError, decode, decode_jpeg
from ...codec.core.arrays import Array
from ...codec.images import Window, check_max_pixels, is_jpeg_container, layout_in, with_metadata
from ..errors import ImageError, cause_of, counted, is_transient
from .interface import Pixels
from .packing import Remainder, packed, unpacked

_MOST_WHOLE_SAMPLES = 3 << 24  # A larger picture is decoded a band at a time.
Decoder = Callable[[int, bytes], Pixels]  # This is given a picture's number and its bitstream.


def reader_of(data: bytes) -> Callable[[], bytes]:
    return lambda: data


def fern_pixels(data: bytes, max_pixels: int | None = None) -> Pixels:
    layout = layout_in(data)
    is_refused = max_pixels is not None and layout.pixels > max_pixels
    if is_refused or layout.pixels * layout.channels <= _MOST_WHOLE_SAMPLES:
        return pixels_of(decode(data, max_pixels=max_pixels))

    def read(window: Window) -> Array:
        return decode(data, crop=window)

    return Pixels(layout.width, layout.height, read)


def pixels_of(samples: Array) -> Pixels:
    return Pixels(samples.shape[1], samples.shape[0], lambda window: samples[window.slices])


def remainder_in(data: bytes) -> Remainder | None:
    """Return the remainder that a .fern file holds, if it holds one."""
    metadata = layout_in(data).metadata
    return unpacked(metadata.remainder, metadata) if metadata.remainder else None


def holding(data: bytes, remainder: Remainder) -> bytes:
    """Return a .fern file with a given remainder."""
    if remainder_in(data) == remainder:
        return data
    metadata = layout_in(data).metadata
    return with_metadata(data, metadata._replace(remainder=packed(remainder, metadata)))


def pictures_lacking(remainder: Remainder) -> int:
    """Return how many bitstreams are needed beside those that a remainder holds itself."""
    with _as_damage():
        return remainder.handler.picture_count(remainder.parts) - len(remainder.attached)


def lone_original_format(data: bytes) -> str | None:
    """Return the format of the original that one .fern file gives back, if it needs no other."""
    if is_jpeg_container(data):
        return "JPEG"
    remainder = remainder_in(data)
    return remainder.format if remainder and pictures_lacking(remainder) == 1 else None


def lone_original(data: bytes, max_pixels: int | None) -> bytes:
    """Return the original of a file that has a `lone_original_format`."""
    if (remainder := remainder_in(data)) is None:
        check_max_pixels(*layout_in(data).whole[2:], max_pixels)
        return decode_jpeg(data)
    with rebuilt(remainder, [reader_of(data)], lambda _, it: fern_pixels(it, max_pixels)) as file:
        return file.read()


@contextmanager
def rebuilt(
    remainder: Remainder,
    bitstreams: Sequence[Callable[[], bytes]],
    decoder: Decoder = lambda number, data: fern_pixels(data),
) -> Iterator[IO[bytes]]:
    """Yield the restored file, at its start. Each bitstream is read only when it is needed.

    Any damage raises ImageError.
    """
    if (lacking := pictures_lacking(remainder)) != len(bitstreams):
        raise ImageError(f"its original had {counted(lacking, 'picture')}, not {len(bitstreams)}")
    readers = [*bitstreams, *map(reader_of, remainder.attached)]
    with tempfile.TemporaryFile() as file:
        with _as_damage():
            remainder.handler.join(remainder.parts, lambda n: decoder(n, readers[n]()), file, False)
        file.seek(0)
        yield file


@contextmanager
def _as_damage() -> Iterator[None]:
    """Report any exception as damage.

    Parts that do not fit together make the formats' writers raise every kind of exception.
    """
    try:
        yield
    except Exception as error:
        is_explained = isinstance(error, DecodeError) or type(error) is ImageError
        cause = cause_of(error)[:200]
        is_own = is_explained or is_transient(error)
        raise ImageError(cause if is_own else f"its remainder is damaged ({cause})") from error
