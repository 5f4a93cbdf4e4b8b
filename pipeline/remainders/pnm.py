"""A PNM file's remainder is its header, and whatever follows its samples.

If the samples are text, it also has the white space between them.
"""

import re
from typing import IO, NamedTuple

import numpy as np

from .interface import NotRestorableError, Pictures, packed_rows

_NUMBER = rb"(?:\s|#[^\r\n]*[\r\n])+(\d{1,10})"
_END = rb"(?:\s|#[^\r\n]*[\r\n])"
_BILEVEL_HEADER = re.compile(rb"P([14])" + _NUMBER * 2 + _END)
_HEADER = re.compile(rb"P([2356])" + _NUMBER * 3 + _END)
_SAMPLE = b"0"  # This stands for each sample among the white space.


class _Header(NamedTuple):
    length: int
    kind: int
    width: int
    height: int
    maximum: int = 1

    @property
    def channels(self) -> int:
        return 3 if self.kind % 3 == 0 else 1

    @property
    def is_bilevel(self) -> bool:
        return self.kind % 3 == 1

    @property
    def is_text(self) -> bool:
        return self.kind < 4

    @property
    def bits(self) -> int:
        return 1 if self.is_bilevel else 16 if self.maximum > 255 else 8


def split(file: IO[bytes], all_pictures: bool) -> list[bytes]:
    header = _header_in(data := file.read())
    start, body = data[: header.length], data[header.length :]
    in_a_row = header.width * header.channels
    if not header.is_text:
        return [start, body[header.height * ((in_a_row * header.bits + 7) // 8) :]]
    if b"#" in body:
        raise NotRestorableError("it has comments among its samples")
    sample = rb"\d" if header.is_bilevel else rb"\d+"
    return [start, re.sub(sample, _SAMPLE, body, count=header.height * in_a_row)]


def picture_count(parts: list[bytes]) -> int:
    return 1


def is_repeatable(parts: list[bytes]) -> bool:
    return True


def join(parts: list[bytes], pictures: Pictures, out: IO[bytes], is_quick: bool) -> None:
    start, rest = parts
    header = _header_in(start)
    samples = pictures(0).whole(header.width, header.height, header.channels)
    # In a bilevel file 1 is black, and a lossy codec may have gone past the maximum.
    samples = samples < 128 if header.is_bilevel else samples.clip(0, np.int32(header.maximum))
    out.write(start)
    if not header.is_text:
        out.write(packed_rows(samples, header.bits).tobytes() + rest)
        return
    *spaces, end = rest.split(_SAMPLE, samples.size)
    pairs = zip(spaces, samples.ravel().tolist(), strict=True)
    out.write(b"".join(b"%b%d" % pair for pair in pairs) + end)


def same_metadata(original: IO[bytes], restored: IO[bytes], parts: list[bytes]) -> bool:
    return split(original, False) == split(restored, False)


def _header_in(data: bytes) -> _Header:
    if not (found := _BILEVEL_HEADER.match(data) or _HEADER.match(data)):
        raise NotRestorableError("its header is not that of a PBM, PGM or PPM file")
    return _Header(found.end(), *map(int, found.groups()))
