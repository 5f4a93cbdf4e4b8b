"""A scan's data is restored from its blocks, its quirks and what the skeleton kept of it."""

import re

from .jpeg_huffman import Writer
from .jpeg_tables import ZIGZAG, binary
from .reader import Reader

RESTART = re.compile(rb"\xff[\xd0-\xd7]")


def intervals(frame, scan):
    """The blocks that each restart interval visits."""
    mcus = frame.visits(list(scan.codes))
    size = scan.interval or len(mcus)
    return [[b for mcu in mcus[i : i + size] for b in mcu] for i in range(0, len(mcus), size)]


def pack(codes, inverted_padding):
    codes += binary(~inverted_padding, -len(codes) % 8)
    packed = bytes(int(codes[i : i + 8], 2) for i in range(0, len(codes), 8))
    return packed.replace(b"\xff", b"\xff\x00")


def through_restart(kept):
    found = RESTART.search(kept.rest)
    if not found:
        raise ValueError("a restart marker is missing")
    return kept.take(found.end())


def restore_scan(skeleton, frame, scan, grids, quirks):
    kept, quirks, parts = Reader(skeleton[scan.start : scan.end]), iter(quirks), []
    for blocks in intervals(frame, scan):
        if parts:
            parts.append(through_restart(kept))
        writer = Writer(scan, frame.progressive)
        for number, y, x in blocks:
            writer.block(number, grids[number][y, x, ZIGZAG].tolist(), next(quirks))
        parts.append(pack(writer.finish(), kept.byte()))
    return b"".join([*parts, kept.rest])
