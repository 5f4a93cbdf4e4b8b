"""The markers and segments of a JPEG's skeleton."""

import re
from typing import NamedTuple

from .jpeg_frame import Frame
from .jpeg_tables import EXAMPLE_TABLES, huffman_tables, quantisation_tables
from .reader import Reader

MARKER = re.compile(rb"\xff[\xc0-\xcf\xd9-\xfe]")
BASELINE, EXTENDED, PROGRESSIVE, DHT = 0xC0, 0xC1, 0xC2, 0xC4
EOI, SOS, DQT, DRI = 0xD9, 0xDA, 0xDB, 0xDD


class Scan(NamedTuple):
    codes: dict  # the DC and AC tables under each component's number, in the scan's order
    band: slice  # of the zigzag order
    refines: bool
    low_bit: int
    interval: int  # in MCUs, or 0 without restarts
    start: int  # of its data in the skeleton
    end: int


def next_marker(skeleton, place):
    found = MARKER.search(skeleton, place)
    return found.start() if found else len(skeleton)


def segments(skeleton):
    """Yield each segment's marker, its content, and the place where it ends."""
    if skeleton[:2] != b"\xff\xd8":
        raise ValueError("a skeleton must start with ffd8")
    place = next_marker(skeleton, 2)
    while place < len(skeleton) and skeleton[place + 1] != EOI:
        end = place + 2 + max(int.from_bytes(skeleton[place + 2 : place + 4], "big"), 2)
        yield skeleton[place + 1], skeleton[place + 4 : end], end
        place = next_marker(skeleton, end)


class Settings:
    """What the segments so far have put into effect."""

    def __init__(self):
        self.frame = None
        self.huffman = huffman_tables(b"".join(EXAMPLE_TABLES))
        self.quantisation = {}
        self.interval = 0

    def apply(self, marker, content):
        if marker in (BASELINE, EXTENDED, PROGRESSIVE) and not self.frame:
            self.frame = Frame(content, marker == PROGRESSIVE)
        elif marker == DHT:
            self.huffman |= huffman_tables(content)
        elif marker == DQT:
            self.quantisation |= quantisation_tables(content)
        elif marker == DRI:
            self.interval = int.from_bytes(content[:2], "big")

    def scan_codes(self, reader):
        codes, components = {}, self.frame.components
        for _ in range(reader.byte()):
            name, (dc, ac) = reader.byte(), divmod(reader.byte(), 16)
            number = min(n for n, c in enumerate(components) if c.name == name and n not in codes)
            codes[number] = self.huffman.get(dc), self.huffman.get(16 + ac)
        return codes

    def start_scan(self, header, start, end):
        reader = Reader(header)
        codes = self.scan_codes(reader)
        for number in codes:
            table = self.quantisation[self.frame.components[number].table]
            self.frame.steps.setdefault(number, table)
        first, last, bits = reader.take(3) if self.frame.progressive else (0, 63, 0)
        return Scan(codes, slice(first, last + 1), bits > 15, bits & 15, self.interval, start, end)


def read_skeleton(skeleton):
    """A picture's frame and its scans."""
    settings, scans = Settings(), []
    for marker, content, end in segments(skeleton):
        if marker == SOS:
            scans.append(settings.start_scan(content, end, next_marker(skeleton, end)))
        else:
            settings.apply(marker, content)
    frame = settings.frame
    if not 0 < len(scans) <= 256 or len(frame.steps) < len(frame.components):
        raise ValueError("every component must have a scan, and there are at most 256")
    return frame, scans
