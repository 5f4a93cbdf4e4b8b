"""Version 3 of the container, which holds a JPEG file."""

import zlib

from .jpeg_scans import restore_scan
from .jpeg_skeleton import read_skeleton
from .jpeg_stream import read_stream
from .jpeg_tables import DICTIONARY
from .reader import Reader


def open_file(data):
    reader = Reader(data[:-4])
    if reader.take(5) != b"FERN\x03":
        raise ValueError("not a .fern file of version 3")
    if zlib.crc32(data[:-4]) != int.from_bytes(data[-4:], "little"):
        raise ValueError("the checksum is wrong")
    return reader


def read_offsets(reader):
    count = reader.varint()
    if count > 15:
        raise ValueError(f"{count} embedded pictures are too many")
    offsets = [reader.varint() for _ in range(count)]
    if offsets != sorted(offsets):
        raise ValueError("the offsets fall")
    return offsets


def inflate(section):
    return zlib.decompressobj(-15, zdict=DICTIONARY).decompress(section)


def splice(data, changes):
    """Each change is a start and an end in the data as it is now, and the bytes that go there."""
    parts, place = [], 0
    for start, end, content in changes:
        parts += [data[place:start], content]
        place = end
    return b"".join([*parts, data[place:]])


def restore_picture(skeleton, stream):
    frame, scans = read_skeleton(skeleton)
    grids, quirks = read_stream(stream, frame, scans)
    changes = [
        (scan.start, scan.end, restore_scan(skeleton, frame, scan, grids, own))
        for scan, own in zip(scans, quirks, strict=True)
    ]
    return splice(skeleton, changes)


def decode_jpeg(data):
    """The bytes of the JPEG that a file holds."""
    reader = open_file(data)
    checksum = int.from_bytes(reader.take(4), "little")
    size, header_size = reader.varint(), reader.varint()
    offsets = read_offsets(reader)
    deflated, stream, *streams = reader.sections(2 + len(offsets))
    skeleton, *skeletons = Reader(inflate(deflated)).sections(1 + len(offsets))
    embedded = map(restore_picture, skeletons, streams)
    jpeg = restore_picture(splice(skeleton, zip(offsets, offsets, embedded, strict=True)), stream)
    if (len(jpeg), zlib.crc32(jpeg)) != (size, checksum):
        raise ValueError("the JPEG does not have its size and checksum")
    if read_skeleton(jpeg)[1][0].start != header_size:
        raise ValueError("the header size is wrong")
    return jpeg
