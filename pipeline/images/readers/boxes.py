"""The nested boxes of JPEG 2000, JPEG XL and AVIF files."""

from collections.abc import Iterator


def boxes(data: bytes, wanted: bytes) -> Iterator[bytes]:
    """Yield the content of each top-level box of one type."""
    place = 0
    while place + 8 <= len(data):
        length, start = int.from_bytes(data[place : place + 4]), place + 8
        if length == 1:
            length, start = int.from_bytes(data[start : start + 8]), start + 8
        end = max(place + length, start) if length else len(data)
        if data[place + 4 : place + 8] == wanted:
            yield data[start:end]
        place = end


def box(data: bytes, *path: bytes) -> bytes:
    """Return the content of the first box at a path, or no bytes if there is none."""
    for kind in path:
        data = next(boxes(data, kind), b"")
    return data
