"""Edit the marker segments of single-tile JPEG 2000 codestreams (ISO/IEC 15444-1, annex A)."""

import struct
from typing import NamedTuple, Self

_START, _SIZE, _STYLE, _COMPONENT_STYLE = 0xFF4F, 0xFF51, 0xFF52, 0xFF53
_STEPS, _COMPONENT_STEPS, _ORDER, _COMMENT = 0xFF5C, 0xFF5D, 0xFF5F, 0xFF64
_TILE, _DATA, _END = 0xFF90, 0xFF93, 0xFFD9
_TILE_HEADER_BYTES = 14
_COUNT_OFFSET = 34  # where the size segment gives the number of components
_ALL_RESOLUTIONS, _HAS_PRECINCTS = 33, 1


class Codestream(NamedTuple):
    segments: list[tuple[int, bytes]]  # each marker of the main header, with its content
    packets: bytes

    @classmethod
    def parse(cls, data: bytes) -> Self:
        """Split a codestream.

        Its comment is left out: OpenJPEG signs each file, in 39 bytes that no decoder needs.
        """
        segments, place = [], 2
        while (marker := int.from_bytes(data[place : place + 2])) != _TILE:
            end = place + 2 + int.from_bytes(data[place + 2 : place + 4])
            if marker != _COMMENT:
                segments.append((marker, data[place + 4 : end]))
            place = end
        return cls(segments, data[place + _TILE_HEADER_BYTES : -2])

    def to_bytes(self) -> bytes:
        header = (struct.pack(">HH", mark, len(each) + 2) + each for mark, each in self.segments)
        length = _TILE_HEADER_BYTES + len(self.packets)
        tile = struct.pack(">HHHIBBH", _TILE, 10, 0, length, 0, 1, _DATA)
        return b"".join([_START.to_bytes(2), *header, tile, self.packets, _END.to_bytes(2)])

    def with_component(self, other: "Codestream") -> "Codestream":
        """Append the one component of another codestream, which keeps its own wavelet and steps."""
        (_, size), *rest = self.segments
        added = dict(other.segments)
        index = int.from_bytes(size[_COUNT_OFFSET : _COUNT_OFFSET + 2])
        components = size[_COUNT_OFFSET + 2 :] + added[_SIZE][_COUNT_OFFSET + 2 :]
        # A style starts with its flags and its order of packets, and has the wavelet's from byte 5.
        style, added_style = dict(rest)[_STYLE], added[_STYLE]
        # The packets of the new component follow all the others, which takes two progressions.
        order = (
            struct.pack(">BBHBBB", 0, first, 1, _ALL_RESOLUTIONS, end, own[1])
            for first, end, own in ((0, index, style), (index, index + 1, added_style))
        )
        segments = [
            (_SIZE, size[:_COUNT_OFFSET] + (index + 1).to_bytes(2) + components),
            *rest,
            (_COMPONENT_STYLE, bytes([index, added_style[0] & _HAS_PRECINCTS]) + added_style[5:]),
            (_COMPONENT_STEPS, bytes([index]) + added[_STEPS]),
            (_ORDER, b"".join(order)),
        ]
        return Codestream(segments, self.packets + other.packets)
