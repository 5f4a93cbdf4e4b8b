"""Read the markers of a JPEG or of its skeleton: the frame, and how each scan is coded."""

import re
import struct
from collections.abc import Iterator
from typing import NamedTuple

from ...errors import DecodeError
from .huffman import AC_CLASS, EXAMPLE_TABLES, tables_in
from .order import SLOTS

START = b"\xff\xd8"
MOST_PIXELS, MOST_SCANS = 1 << 28, 256
_MOST_BLOCKS_IN_MCU, _LOWEST_BIT_LIMIT = 10, 13  # as in the standard

_MARKER = re.compile(rb"\xff[\xc0-\xcf\xd9-\xfe]")  # any that is not a restart or the start
_SEQUENTIAL, _PROGRESSIVE = (0xC0, 0xC1), 0xC2
_HUFFMAN, _END, SCAN, _QUANTISATION, _RESTART_INTERVAL = 0xC4, 0xD9, 0xDA, 0xDB, 0xDD
_OTHER_FRAMES = {
    0xC3: "a lossless JPEG",
    0xF7: "JPEG-LS",
    **dict.fromkeys((0xC5, 0xC6, 0xC7, 0xDE), "a hierarchical JPEG"),
    **dict.fromkeys((0xC9, 0xCA, 0xCB, 0xCD, 0xCE, 0xCF), "arithmetic-coded"),
}


class MarkerSegment(NamedTuple):
    marker: int
    content: bytes
    end: int  # its offset in the file


class Component(NamedTuple):
    name: int
    across: int  # its sampling factors, which count its blocks in an MCU
    down: int
    table: int  # the number of its quantisation table


class Frame(NamedTuple):
    width: int
    height: int
    is_progressive: bool
    components: tuple[Component, ...]

    @property
    def mcu_grid(self) -> tuple[int, int]:
        """The rows and columns of minimum coded units."""
        down = max(each.down for each in self.components)
        across = max(each.across for each in self.components)
        return -(-self.height // (8 * down)), -(-self.width // (8 * across))

    def padded_grid(self, index: int) -> tuple[int, int]:
        """Return a component's rows and columns of blocks, in whole MCUs."""
        (rows, columns), component = self.mcu_grid, self.components[index]
        return rows * component.down, columns * component.across

    def visible_grid(self, index: int) -> tuple[int, int]:
        """Return a component's rows and columns of blocks that hold some of the picture."""
        down = max(each.down for each in self.components)
        across = max(each.across for each in self.components)
        own = self.components[index]
        return -(-self.height * own.down // (8 * down)), -(-self.width * own.across // (8 * across))

    def first_block(self, index: int) -> int:
        """Return where a component starts, if all are held one after another."""
        return sum(rows * columns for rows, columns in map(self.padded_grid, range(index)))

    @property
    def block_count(self) -> int:
        return self.first_block(len(self.components))


class Scan(NamedTuple):
    components: tuple[int, ...]  # by their index in the frame
    tables: tuple[bytes, ...]  # the DC and the AC table of each, in turn
    first: int  # the band of coefficients, in zigzag order
    last: int
    low_bit: int  # the lowest bit of them that it holds
    is_refinement: bool  # If so, it holds only that bit.
    restart_interval: int  # in MCUs, or 0
    start: int = 0  # the offsets of its data in the file
    end: int = 0


class Structure(NamedTuple):
    frame: Frame
    scans: list[Scan]
    steps: list[tuple[int, ...]]  # each component's quantisation table, in zigzag order
    end: int  # the offset after the end marker, or else the file's length


def segments_in(data: bytes) -> Iterator[MarkerSegment]:
    """Yield each segment up to the end marker. Whatever lies between them is passed over."""
    if not data.startswith(START):
        raise DecodeError("it is not a JPEG file")
    place = len(START)
    while found := _MARKER.search(data, place):
        marker, start = found[0][1], found.end()
        if marker == _END:
            yield MarkerSegment(marker, b"", start)
            return
        place = start + max(int.from_bytes(data[start : start + 2]), 2)
        if place > len(data):
            raise DecodeError("the JPEG is cut short inside one of its headers")
        yield MarkerSegment(marker, data[start + 2 : place], place)


def frame_in(data: bytes) -> Frame:
    """Return a file's frame. Nothing after that is read."""
    for segment in segments_in(data):
        if frame := _frame_of(segment):
            return frame
    raise DecodeError("the JPEG is damaged or cut short: it has no frame header")


def structure_of(data: bytes) -> Structure:
    """Read a JPEG's markers. A DecodeError says why the format cannot hold the file."""
    reader, end = _StructureReader(frame_in(data)), len(data)
    for segment in segments_in(data):
        if segment.marker == SCAN:
            following = _MARKER.search(data, segment.end)
            reader.add_scan(segment, following.start() if following else len(data))
        elif segment.marker == _END:
            end = segment.end
        else:
            reader.note_tables(segment)
    if len(reader.steps) < len(reader.frame.components):
        raise DecodeError("the JPEG is damaged or cut short: a component has no scan")
    return Structure(reader.frame, reader.scans, [v for _, v in sorted(reader.steps.items())], end)


def _frame_of(segment: MarkerSegment) -> Frame | None:
    marker, content, _ = segment
    if marker in _OTHER_FRAMES:
        raise DecodeError(f"it is {_OTHER_FRAMES[marker]}, which cannot be recompressed")
    if marker not in (*_SEQUENTIAL, _PROGRESSIVE):
        return None
    if len(content) < 9 or len(content) != 6 + 3 * content[5]:
        raise DecodeError("the JPEG's frame header is damaged")
    bits, height, width = struct.unpack_from(">BHH", content)
    fields = struct.iter_unpack("3B", content[6:])
    components = tuple(Component(name, both >> 4, both & 15, table) for name, both, table in fields)
    if bits != 8:
        raise DecodeError(f"it is a JPEG of {bits} bits, and only one of 8 can be recompressed")
    if len(components) not in (1, 3, 4):
        raise DecodeError(f"the JPEG has {len(components)} components, not 1, 3 or 4")
    if not 0 < width * height <= MOST_PIXELS:
        raise DecodeError(
            f"the JPEG declares {width}x{height} pixels, and must have 1 to {MOST_PIXELS:,}"
        )
    if not all(1 <= each.across <= 4 and 1 <= each.down <= 4 for each in components):
        raise DecodeError("the JPEG's sampling factors are not from 1 to 4")
    return Frame(width, height, marker == _PROGRESSIVE, components)


class _StructureReader:
    """A reader that tracks the tables that are in force, since any segment may replace some."""

    def __init__(self, frame: Frame) -> None:
        self.frame, self.scans = frame, list[Scan]()
        self.steps: dict[int, tuple[int, ...]] = {}  # as they were at each component's first scan
        self._huffman = dict(tables_in(b"".join(EXAMPLE_TABLES)))
        self._quantisation: dict[int, tuple[int, ...]] = {}
        self._restart_interval = 0

    def note_tables(self, segment: MarkerSegment) -> None:
        if segment.marker == _HUFFMAN:
            self._huffman.update(tables_in(segment.content))
        elif segment.marker == _QUANTISATION:
            self._quantisation.update(_quantisation_tables_in(segment.content))
        elif segment.marker == _RESTART_INTERVAL:
            self._restart_interval = int.from_bytes(segment.content[:2])

    def add_scan(self, segment: MarkerSegment, end: int) -> None:
        header = segment.content
        if len(header) < 6 or len(header) != 4 + 2 * header[0]:
            raise DecodeError("a scan header of the JPEG is damaged")
        if len(self.scans) == MOST_SCANS:
            raise DecodeError(f"the JPEG has more than {MOST_SCANS} scans")
        components = self._components_named(header[1:-3:2])
        names = (name for both in header[2:-3:2] for name in (both >> 4, AC_CLASS + (both & 15)))
        tables = tuple(self._huffman.get(name, b"") for name in names)
        band = self._band_in(header, len(components))
        self.scans.append(Scan(components, tables, *band, self._restart_interval, segment.end, end))
        for index in components:
            steps = self._quantisation.get(self.frame.components[index].table)
            if steps is None:
                raise DecodeError("the JPEG lacks a quantisation table")
            self.steps.setdefault(index, steps)

    def _components_named(self, names: bytes) -> tuple[int, ...]:
        """Return the indices of a scan's components.

        Some files give several components one name, so each name takes the first that is unused.
        """
        unused, found = dict(enumerate(self.frame.components)), []
        for name in names:
            index = next((index for index, each in unused.items() if each.name == name), None)
            if index is None:
                raise DecodeError("a scan of the JPEG names a component that its frame lacks")
            found.append((index, unused.pop(index)))
        if len(found) > 1 and sum(c.across * c.down for _, c in found) > _MOST_BLOCKS_IN_MCU:
            raise DecodeError(f"an MCU of the JPEG has more than {_MOST_BLOCKS_IN_MCU} blocks")
        return tuple(index for index, _ in found)

    def _band_in(self, header: bytes, component_count: int) -> tuple[int, int, int, bool]:
        """Return a scan's first and last coefficient, its low bit, and whether it is a refinement.

        Decoders ignore these fields in a sequential file, so some writers leave them wrong.
        """
        if not self.frame.is_progressive:
            return 0, SLOTS - 1, 0, False
        # The last byte's low half is the low bit. Its high half is 0 except in a refinement.
        first, last, bits = header[-3:]
        is_band = (first <= last < SLOTS and component_count == 1) if first else last == 0
        if not is_band or (bits & 15) > _LOWEST_BIT_LIMIT:
            raise DecodeError("a progressive scan of the JPEG has an impossible band")
        return first, last, bits & 15, bits > 15


def _quantisation_tables_in(content: bytes) -> Iterator[tuple[int, tuple[int, ...]]]:
    start = 0
    while start < len(content):
        is_wide, number = divmod(content[start], 16)
        layout = struct.Struct(f">{SLOTS}{'H' if is_wide else 'B'}")
        if start + 1 + layout.size > len(content):
            raise DecodeError("a quantisation table of the JPEG is damaged")
        yield number, layout.unpack_from(content, start + 1)
        start += 1 + layout.size
