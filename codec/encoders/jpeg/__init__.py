"""Recompress a JPEG file: take it apart, and code its coefficients with a better model."""

import re
import zlib
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

import numpy as np

from ...core.arrays import Int16s, Uint8s
from ...entropy.range_coder import writer, written
from ...errors import DecodeError
from ...formats.jpeg.distribution import HIGHEST, LOWEST, SHARE_BITS
from ...formats.jpeg.order import SLOTS
from ...formats.jpeg.payload import (
    MOST_BLOCKS_PER_BYTE,
    MOST_BYTES,
    MOST_PICTURES,
    CodedJpeg,
    Payload,
    code_quirks,
    pack,
)
from ...formats.jpeg.planes import code_planes
from ...formats.jpeg.scan_writing import written_scan
from ...formats.jpeg.scans import layout_of
from ...formats.jpeg.structure import Structure, structure_of
from .comb_search import combs_in
from .scan_reading import read_scan

_EMBEDDED_START = re.compile(rb"\xff\xd8\xff[\xc0\xc4\xdb\xe0-\xef\xfe]")
_MOST_TRIES = 4 * MOST_PICTURES  # Other data may look like the start of a JPEG any number of times.
_SMALLEST_EMBEDDED = 256  # Less coded data than this gains less than its fields cost.


class Parts(NamedTuple):
    structure: Structure
    blocks: Int16s
    quirks: list[Uint8s]  # for each scan, what its encoder did that the coefficients do not tell
    skeleton: bytes


def recompressed(jpeg: bytes) -> bytes:
    """Return the .fern file of a JPEG, unchecked. A ValueError says why there can be none."""
    try:
        if len(jpeg) > MOST_BYTES:
            raise DecodeError(f"the JPEG has more than {MOST_BYTES:,} bytes")
        parts = taken_apart(jpeg)
    except DecodeError as error:  # That class would say that a .fern file is at fault.
        raise ValueError(str(error)) from None
    pieces, embedded, start, offset = [], [], 0, 0
    for first, end, own in islice(_embedded_in(parts.skeleton), MOST_PICTURES - 1):
        pieces.append(parts.skeleton[start:first])
        start, offset = end, offset + first - start
        embedded.append(CodedJpeg(own.skeleton, _stream_of(own), offset))
    main = CodedJpeg(b"".join([*pieces, parts.skeleton[start:]]), _stream_of(parts))
    header_size = parts.structure.scans[0].start
    return pack(Payload(len(jpeg), header_size, zlib.crc32(jpeg), [main, *embedded]))


def taken_apart(jpeg: bytes) -> Parts:
    structure = structure_of(jpeg)
    frame, scans = structure.frame, structure.scans
    # Every block takes at least a bit, so a header that lies is found before memory is taken.
    visible = sum(np.prod(frame.visible_grid(index)) for index in range(len(frame.components)))
    if visible > 8 * sum(scan.end - scan.start for scan in scans):
        raise DecodeError(
            f"the JPEG is damaged or cut short: it is too short for {frame.width}x{frame.height}"
        )
    blocks, quirks, pieces, start = np.zeros((frame.block_count, SLOTS), np.int16), [], [], 0
    for scan in scans:
        layout = layout_of(frame, scan, blocks)
        gaps = read_scan(scan, layout, memoryview(jpeg)[scan.start : scan.end])
        quirks.append(layout.quirks)
        pieces += [jpeg[start : scan.start], gaps]
        start = scan.end
    if blocks.min() < LOWEST or blocks.max() > HIGHEST:
        raise DecodeError("the JPEG is damaged: a coefficient is too large for 8 bits")
    return Parts(structure, blocks, quirks, b"".join([*pieces, jpeg[start:]]))


def _stream_of(parts: Parts) -> bytes:
    # This capacity is for the worst case. Only the pages that are written take memory.
    coder = writer(len(parts.blocks) * (SLOTS * SHARE_BITS // 8 + 32 + 3 * len(parts.quirks)) + 256)
    code_planes(coder, parts.structure, parts.blocks, combs_in)
    for quirks in parts.quirks:
        code_quirks(coder, quirks)
    return written(coder).ljust(-(-len(parts.blocks) // MOST_BLOCKS_PER_BYTE), b"\0")


def _embedded_in(skeleton: bytes) -> Iterator[tuple[int, int, Parts]]:
    """Yield each whole JPEG inside a skeleton, such as a thumbnail, with its start and end."""
    end = 1
    for _ in range(_MOST_TRIES):
        if not (found := _EMBEDDED_START.search(skeleton, end)):
            return
        start, end = found.span()
        with suppress(DecodeError):  # It then stays in the skeleton as it is.
            jpeg = skeleton[start : start + structure_of(skeleton[start:]).end]
            parts = taken_apart(jpeg)
            if len(jpeg) - len(parts.skeleton) >= _SMALLEST_EMBEDDED and _comes_back(jpeg, parts):
                end = start + len(jpeg)
                yield start, end, parts


def _comes_back(jpeg: bytes, parts: Parts) -> bool:
    """Whether an embedded JPEG can be written again exactly.

    An odd thumbnail is left as it is, so that the whole file is not refused for it.
    """
    emptied = structure_of(parts.skeleton).scans
    for scan, gaps, quirks in zip(parts.structure.scans, emptied, parts.quirks, strict=True):
        layout = layout_of(parts.structure.frame, scan, parts.blocks)._replace(quirks=quirks)
        data = written_scan(scan, layout, parts.skeleton[gaps.start : gaps.end], len(jpeg))
        if data != jpeg[scan.start : scan.end]:
            return False
    return True
