"""The boxes of container version 2. Only types 7 and 8 change the pixels."""

import zlib

ICC, EXIF, XMP, RESOLUTION, PALETTE, REMAINDER, NO_DATA, SAMPLE_TYPE = 1, 2, 3, 4, 5, 6, 7, 8
NEEDED, DEFLATED = 1, 2  # bits of a box's start
LARGEST = 1 << 24


def read_boxes(reader):
    """The content of each known box, by type."""
    boxes = {}
    while start := reader.varint():
        length = reader.varint()
        if length > LARGEST:
            raise ValueError(f"a box of {length} bytes is too long")
        kind, content = start >> 2, reader.take(length)
        if kind == REMAINDER:
            boxes[kind] = boxes.get(kind, b"") + content
        elif kind in boxes:
            raise ValueError(f"box type {kind} occurs twice")
        elif kind in (ICC, EXIF, XMP, RESOLUTION, PALETTE, NO_DATA, SAMPLE_TYPE):
            boxes[kind] = inflate(content) if start & DEFLATED else content
        elif start & NEEDED:
            raise ValueError(f"box type {kind} is needed but not defined")
    if len(boxes.get(RESOLUTION, b"")) not in (0, 16):
        raise ValueError("a resolution has 16 bytes")
    if (palette := boxes.get(PALETTE)) and not 3 <= (len(palette) - 1) / (palette[0] + 1) <= 4:
        raise ValueError("a palette has three or four bytes for each colour")
    return boxes


def inflate(stream):
    inflater = zlib.decompressobj()
    try:
        content = inflater.decompress(stream, LARGEST + 1)
    except zlib.error as error:
        raise ValueError("a box's zlib stream is damaged") from error
    if len(content) > LARGEST or not inflater.eof:
        raise ValueError("a box's zlib stream is too long or incomplete")
    return content
