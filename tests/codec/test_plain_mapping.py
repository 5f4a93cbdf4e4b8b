"""The plain decoder and the real one agree on docs/formats/mapping.md, bit for bit.

Some files come from the encoder. The others are built here from the page, to reach the rules that
the encoder never uses and every refusal.
"""

import math
import struct
import zlib
from functools import cache

import numpy as np
import pytest

import plain_decoder
from fernpack import codec
from plain_decoder.container import read_container
from plain_decoder.part_kinds import read_finite, read_offsets_and_shifts
from plain_decoder.range_coder import contexts
from plain_decoder.reader import Reader


def assert_same_bits(actual, expected):
    assert (actual.dtype, actual.shape) == (expected.dtype, expected.shape)
    unsigned = f"u{actual.itemsize}"
    np.testing.assert_array_equal(actual.view(unsigned), expected.view(unsigned))


# Files from the encoder


def field(height=16, width=20):
    """A smooth field from 10 to 210."""
    y, x = np.mgrid[:height, :width]
    return 110 + 100 * np.sin(x / 5) * np.cos(y / 7)


def noise(dtype):
    """Random bit patterns."""
    data = np.random.default_rng(1).bytes(8 * 9 * np.dtype(dtype).itemsize)
    return np.frombuffer(data, dtype).reshape(8, 9).copy()


def few_values(dtype):
    return np.random.default_rng(2).choice(noise(dtype)[0, :4], (8, 9))


def with_gap(pixels, value, dtype):
    pixels = pixels.astype(dtype)
    pixels[2:5, 3:7] = value
    return pixels


def with_special_values(pixels, dtype):
    """Add a gap of NaN, both infinities and a signalling NaN of each sign."""
    pixels = with_gap(pixels, np.nan, dtype)
    pixels.flat[:4] = np.inf, -np.inf, np.inf, -np.inf
    pixels.view(f"u{pixels.itemsize}").flat[2:4] += 1
    return pixels


SMALL = field(8, 9)
UNLIKE_CHANNELS = np.dstack([SMALL, 1e6 + 1e4 * SMALL, -SMALL])
PICTURES = {
    "smooth float32": (field().astype("f4"), {"max_error": 0.05}),
    "tight float64": (SMALL, {"max_error": 1e-9}),
    "unlike channels": (with_special_values(UNLIKE_CHANNELS, "f8"), {"max_error": 0.1}),
    "fill value": (with_gap(field(18, 20), 9.97e36, "f4"), {"max_error": 0.5, "tile": 16}),
    "float alpha": (
        with_gap(np.dstack([SMALL, SMALL, SMALL // 100]), -9999, "f4"),
        {"max_error": 0.25, "nodata": -9999, "alpha": True},
    ),
    "one channel axis": (SMALL[:, :, None].astype("f4"), {"max_error": 1}),
    "bounded int32": (with_gap(1e6 * (SMALL - 110), -1, "i4"), {"max_error": 2.5, "nodata": -1}),
    "bounded uint32": ((2e7 * SMALL).astype("u4"), {"max_error": 1000}),
    **{
        f"special {dtype}": (with_special_values(SMALL - 110, dtype), {"max_error": 0.3})
        for dtype in ("float16", "float32", "float64")
    },
    **{
        f"{make.__name__} {dtype}": (make(dtype), {"lossless": True})
        for make in (noise, few_values)
        for dtype in ("float16", "float32", "float64", "int32", "uint32")
    },
    "exact uint8": (with_gap(SMALL, 0, "u1"), {"lossless": True, "nodata": 0}),
    "lossy uint8": (
        with_gap(field(18, 20), 0, "u1"),
        {"quality": 50, "nodata": [0, 100, 101, 255], "tile": 16},
    ),
    "uint8 alpha": (
        with_gap(np.dstack([SMALL, SMALL]), 0, "u1"),
        {"psnr": 35, "nodata": 0, "alpha": True},
    ),
    "uint16": (with_gap(300 * SMALL, 65535, "u2"), {"max_error": 300, "nodata": 65535}),
    "int16": (with_gap(field() - 110, -3, "i2"), {"psnr": 80, "nodata": [-3, -2]}),
}


@cache
def encoded(name):
    pixels, options = PICTURES[name]
    return codec.encode(pixels, **options)


@pytest.mark.parametrize("name", PICTURES)
def test_both_decoders_give_the_same_bits(name):
    data = encoded(name)
    pixels = plain_decoder.decode(data)
    assert_same_bits(codec.decode(data), pixels)
    assert_same_bits(codec.decode(data, scale=2), plain_decoder.decode(data, 2))
    assert_same_bits(codec.decode(data, reduce=4), pixels[::4, ::4])


def parts_of(data):
    """Yield each part of a file, with its count of channels."""
    contents = read_container(data)
    channels = contents.samples.channels
    for section in contents.sections:
        if contents.samples.alpha:
            yield from zip(Reader(section).sections(2), (channels - 1, 1), strict=True)
        else:
            yield section, channels


def features_of(data, channels):
    """The names of the format's features that a part uses."""
    if data[0] == 0:
        return {"kind 0"}
    mask, _, parameters, _ = Reader(data[1:]).sections(4)
    is_used = {f"kind {data[0]}": True}
    if mask and channels > 1:
        is_used["mask per channel" if mask[0] else "shared mask"] = True
    if data[0] == 2:
        reader = Reader(parameters)
        read_finite(reader)
        pairs = read_offsets_and_shifts(reader, channels)
        is_used["offset per channel"] = len(set(pairs)) > 1
        is_used["low bits"] = any(shift for _, shift in pairs)
        unit, count = reader.varint(), reader.varint()
        is_used["corrections"] = unit > 0 and count > 0
    return {name for name in is_used if is_used[name]}


def test_the_encoded_files_use_every_kind_of_part_and_every_feature():
    parts = [part for name in PICTURES for part in parts_of(encoded(name))]
    assert set().union(*(features_of(*part) for part in parts)) == {
        *(f"kind {kind}" for kind in range(5)),
        *("shared mask", "mask per channel", "offset per channel", "low bits", "corrections"),
    }


# Files built from the page. Each is one row of four samples, unless it says otherwise.

FLOAT16, FLOAT32, FLOAT64, INT32, UINT32 = 1, 2, 3, 4, 5
SIGNED, WIDE, ALPHA = 1, 2, 4


def varint(value):
    return bytes([value]) if value < 128 else bytes([(value & 127) | 128]) + varint(value >> 7)


def sections(*contents):
    return b"".join([*(varint(len(content)) for content in contents[:-1]), *contents])


def floats(*values):
    return struct.pack(f"<{len(values)}d", *values)


def deflate(content):
    return zlib.compress(content)[2:-4]


def number_list(numbers, b):
    return deflate(bytes((number >> (8 * i)) & 255 for i in range(b) for number in numbers))


class StreamWriter:
    """A range encoder that keeps its whole output in one integer, so it needs no carries."""

    def __init__(self):
        self.low, self.range, self.length = 0, 1 << 48, 6

    def narrow(self, start, width):
        self.low, self.range = self.low + start, width
        while self.range < (1 << 40):
            self.low, self.range, self.length = self.low << 8, self.range << 8, self.length + 1

    def bit(self, bit, context):
        s = (self.range >> 16) * context.probability()
        self.narrow(*((0, s) if bit else (s, self.range - s)))
        context.learn(bit)

    def uniform(self, v, n):
        s = self.range // n
        self.narrow(s * v, s if v < n - 1 else self.range - s * v)

    def number(self, value, own):
        n = (value + 1).bit_length() - 1
        for place in range(min(n + 1, 19)):
            self.bit(int(place < n), own[place])
        if n:
            top, r = divmod(value + 1, 1 << (n - 1))
            self.bit(top - 2, own["t", n])
            self.uniform(r, 1 << (n - 1))


def correction_stream(corrections):
    """The stream for pairs of (samples to pass over, c)."""
    writer, passing, values = StreamWriter(), contexts(), contexts()
    for skip, _ in corrections:
        writer.number(skip, passing)
    for _, c in corrections:
        writer.number(abs(c), values)
        if c:
            writer.uniform(int(c < 0), 2)
    return writer.low.to_bytes(writer.length, "big")


def payload(*channels, dtype="u2", bits=None):
    """An exact payload of one row, taken from a file that has no parts."""
    data = codec.encode(np.dstack(channels).astype(dtype), lossless=True, bits=bits)
    return read_container(data).sections[0]


# An empty stream of format 12 gives the depth's lowest value everywhere, at any size and depth.
LOWEST = bytes([12, 0, 0])


def box(kind, content, deflated=False):
    content = zlib.compress(content) if deflated else content
    return varint(4 * kind + 2 * deflated + 1) + varint(len(content)) + content


def fern(boxes, *tiles, bits=16, flags=WIDE, channels=1, seam_limit=0):
    """A file of version 2. If there are several tiles, each is one row of 16 pixels."""
    if len(tiles) == 1:
        size = bytes([4, 1, 0])
    else:
        size = bytes([16 * len(tiles), 1, 16]) + seam_limit.to_bytes(2, "big")
    data = b"FERN" + bytes([2, channels, bits, flags]) + boxes + b"\0" + size + sections(*tiles)
    return data + zlib.crc32(data).to_bytes(4, "little")


def mapped(code, *tiles, boxes=b"", **header):
    return fern(box(8, bytes([code])) + boxes, *tiles, **header)


def gapped(values, *tiles, bits=8, flags=0, **header):
    return fern(box(7, floats(*values)), *tiles, bits=bits, flags=flags, **header)


def part(kind, parameters=b"", samples=LOWEST, mask=b"", exceptions=b""):
    return bytes([kind]) + sections(mask, exceptions, parameters, samples)


def grid(step=1, pairs=((0, 0),), unit=1, corrections=(), low=b"", per_channel=0, **rest):
    parameters = floats(step) + bytes([per_channel])
    parameters += b"".join(floats(offset) + bytes([shift]) for offset, shift in pairs)
    parameters += varint(unit) + varint(len(corrections))
    return part(2, parameters + sections(correction_stream(corrections), low), **rest)


def ordinals(w, base=0, shift=0, low=b"", **rest):
    return part(3, base.to_bytes(w, "little") + bytes([shift]) + low, **rest)


def levels(w, numbers, **rest):
    return part(4, varint(len(numbers)) + number_list(numbers, w), **rest)


def mask_of(*channels):
    return bytes([len(channels) > 1]) + payload(*channels, dtype="u1", bits=2)


def ramp():
    return payload([0, 1, 2, 3])


def row(dtype, *channels):
    pixels = np.dstack([np.array(channel, dtype) for channel in channels])
    return pixels if len(channels) > 1 else pixels[:, :, 0]


def with_low_bits(stream):
    """A file whose only list must hold four bytes."""
    return mapped(UINT32, ordinals(4, shift=8, low=stream))


def with_exceptions(numbers, w, **header):
    """A file that is not mapped, and whose mask needs three exceptions."""
    tile = part(1, mask=mask_of([0, 2, 1, 3]), exceptions=number_list(numbers, w))
    return gapped([5], tile, **header)


FOUR_BYTES = deflate(bytes([1, 2, 3, 4]))
PALETTE = box(5, bytes([1, 0, 0, 0, 9, 9, 9]))
LARGEST_FLOAT = float(np.finfo("f8").max)
# Each entry has a function that builds a file, and the samples that the page says it holds.
SOUND = {
    "empty boxes": (lambda: fern(box(7, b"") + box(8, b""), ramp()), row("u2", [0, 1, 2, 3])),
    "deflated boxes": (
        lambda: fern(box(7, floats(1), True) + box(8, bytes([FLOAT32]), True), grid()),
        row("f4", [0] * 4),
    ),
    "boxes that are not marked as needed": (
        lambda: fern(bytes([4 * 8, 1, INT32, 4 * 7, 8]) + floats(1), grid()),
        row("i4", [0] * 4),
    ),
    "no-data values at the ends of float16": (
        lambda: mapped(FLOAT16, grid(), boxes=box(7, floats(math.nan, -math.inf, 65504, 2**-24))),
        row("f2", [0] * 4),
    ),
    "sixteen no-data values": (lambda: gapped(range(16), part(1)), row("u1", [16] * 4)),
    "negative zero as a whole number": (lambda: gapped([-0.0], part(1)), row("u1", [1] * 4)),
    "no-data values with a palette": (
        lambda: fern(box(7, floats(0)) + PALETTE, part(1), bits=8, flags=0),
        row("u1", [1] * 4),
    ),
    "several tiles": (lambda: gapped([0], part(1), b"\0" + LOWEST), row("u1", [1] * 16 + [0] * 16)),
    "gaps upwards and downwards": (
        lambda: gapped(
            [255, 7, 254, 8, 7], part(1, b"ignored", payload([7, 6, 254, 255], dtype="u1"))
        ),
        row("u1", [9, 6, 253, 253]),
    ),
    "gaps at the top of a small depth": (
        lambda: gapped([3], part(1, samples=payload([0, 1, 2, 3], dtype="u1", bits=2)), bits=2),
        row("u1", [0, 1, 2, 2]),
    ),
    "nothing but gaps": (lambda: gapped([0, 1], part(1), bits=1), row("u1", [0] * 4)),
    "gaps in alpha": (
        lambda: gapped([0], sections(b"\0" + LOWEST, part(1)), channels=2, flags=ALPHA),
        row("u1", [0] * 4, [1] * 4),
    ),
    "signed exceptions": (
        lambda: with_exceptions([-2048, 2047, -1], 2, bits=12, flags=SIGNED | WIDE),
        row("i2", [-2048, 2047, -2048, -1]),
    ),
    "exceptions without a mask": (
        lambda: gapped([5], part(1, exceptions=b"ignored")),
        row("u1", [0] * 4),
    ),
    "shared mask": (
        lambda: mapped(
            UINT32,
            grid(mask=mask_of([2, 1, 0, 3]), exceptions=number_list([1 << 31, 5, 6, 7, 8], 4)),
            channels=2,
        ),
        row("u4", [5, 1 << 31, 0, 6], [7, 1 << 31, 0, 8]),
    ),
    "mask per channel": (
        lambda: gapped(
            [5],
            part(1, mask=mask_of([0, 0, 1, 2], [3, 1, 0, 0]), exceptions=number_list([5, 6, 7], 1)),
            channels=2,
        ),
        row("u1", [0, 0, 5, 6], [7, 5, 0, 0]),
    ),
    "corrections of every sample": (
        lambda: mapped(
            INT32, grid(unit=255, corrections=[(0, 2), (0, -1), (0, 0), (0, 1)], samples=ramp())
        ),
        row("i4", [510, 0, 2, 258]),
    ),
    "largest index": (
        lambda: mapped(
            FLOAT64,
            grid(
                pairs=[(0, 32)],
                unit=255,
                corrections=[(3, 2**20 - 2)],
                low=number_list([0, 1, 2**32 - 1, 2**32 - 65], 4),
            ),
        ),
        row("f8", [0, 1, 2**32 - 1, float(((255 * (2**20 - 2)) << 32) + 2**32 - 65)]),
    ),
    "low bits beyond a channel's shift": (
        lambda: mapped(
            INT32,
            grid(
                pairs=[(-9, 0), (100, 9)],
                per_channel=1,
                corrections=[(4, 1)],
                low=number_list([1, 2, 3, 65535, 512, 0, 0, 1], 2),
            ),
            channels=2,
        ),
        row("i4", [-8, -7, -6, 65526], [1124, 100, 100, 101]),
    ),
    "no fused multiplication and addition": (
        lambda: mapped(FLOAT64, grid(0.1, [(-0.3, 0)], samples=ramp())),
        row("f8", [-0.3, 0.1 - 0.3, 0.2 - 0.3, 2**-54]),
    ),
    "integer ties": (
        lambda: mapped(INT32, grid(1, [(-1.5, 0)], samples=ramp())),
        row("i4", [-2, 0, 0, 2]),
    ),
    "float16 ties": (
        lambda: mapped(FLOAT16, grid(1, [(2048, 0)], samples=ramp())),
        row("f2", [2048, 2048, 2050, 2052]),
    ),
    "float16 is rounded only once": (
        lambda: mapped(FLOAT16, grid(1, [(2049 + 2**-30, 0)])),
        row("f2", [2050] * 4),
    ),
    "subnormal float16": (
        lambda: mapped(FLOAT16, grid(-(2**-25), [(-0.0, 0)], samples=ramp())),
        row("f2", [-0.0, -0.0, -(2**-24), -(2**-23)]),
    ),
    **{
        f"clamped {dtype}": (
            lambda code=code: mapped(code, grid(1e300, [(-1e300, 0)], samples=ramp())),
            row(dtype, [limits(dtype).min, 0, limits(dtype).max, limits(dtype).max]),
        )
        for code, dtype, limits in [
            (FLOAT16, "float16", np.finfo),
            (FLOAT32, "float32", np.finfo),
            (INT32, "int32", np.iinfo),
            (UINT32, "uint32", np.iinfo),
        ]
    },
    "product that overflows": (
        lambda: mapped(FLOAT64, grid(-1e308, [(1e308, 0)], samples=ramp())),
        row("f8", [1e308, 0, -LARGEST_FLOAT, -LARGEST_FLOAT]),
    ),
    "ordinals around zero": (
        lambda: mapped(FLOAT16, ordinals(2, 0x7FFE, low=b"ignored", samples=ramp())),
        row("f2", [-(2**-24), -0.0, 0, 2**-24]),
    ),
    "ordinals that wrap": (
        lambda: mapped(INT32, ordinals(4, 2**32 - 2, samples=ramp())),
        row("i4", [2**31 - 2, 2**31 - 1, -(2**31), 1 - 2**31]),
    ),
    "ordinals with the largest shift": (
        lambda: mapped(
            FLOAT64,
            ordinals(8, 0xFFF << 52, 48, number_list([1] * 4, 6), samples=payload([0, 1, 16, 17])),
        ),
        row("u8", [(0x7FF0 << 48) | 1, (0x7FF1 << 48) | 1, 2**64 - 2, 2**64 - 2 - 2**48]).view(
            "f8"
        ),
    ),
    "bytes after a list": (lambda: with_low_bits(FOUR_BYTES + b"ignored"), row("u4", [1, 2, 3, 4])),
    "levels that wrap": (
        lambda: mapped(UINT32, levels(4, [5, 2**32 - 1, 0, 3], samples=ramp())),
        row("u4", [5, 4, 4, 7]),
    ),
    "most levels": (
        lambda: mapped(UINT32, levels(4, [1] * 65536, samples=payload([0, 1, 2, 65535]))),
        row("u4", [1, 2, 3, 65536]),
    ),
}


@pytest.mark.parametrize("name", SOUND)
def test_both_decoders_follow_the_page(name):
    build, expected = SOUND[name]
    data = build()
    assert_same_bits(plain_decoder.decode(data), expected)
    assert_same_bits(codec.decode(data), expected)


def test_a_part_of_kind_0_is_enlarged_by_repeating_whatever_its_payload():
    data = codec.encode(row("u1", [0, 80, 160, 240]), "wavelet", quality=90)
    data = gapped([5], b"\0" + read_container(data).sections[0])
    expected = plain_decoder.decode(data).repeat(4, axis=0).repeat(4, axis=1)
    assert_same_bits(plain_decoder.decode(data, 4), expected)
    assert_same_bits(codec.decode(data, scale=4), expected)


def with_no_data(code, value):
    return mapped(code, grid(), boxes=box(7, floats(value)))


# The keys are the plain decoder's reasons, which show that each file breaks the intended rule.
DAMAGED = {
    "occurs twice": [
        lambda: mapped(FLOAT32, grid(), boxes=box(8, bytes([FLOAT32]))),
        lambda: mapped(FLOAT32, grid(), boxes=box(8, b"")),
        lambda: fern(box(7, floats(0)) * 2, part(1)),
    ],
    "zlib stream": [lambda: fern(bytes([4 * 8 + 3, 1, FLOAT32]), grid())],
    "1 to 16 floats": [
        lambda: gapped(range(17), part(1)),
        lambda: fern(box(7, bytes(9)), part(1)),
    ],
    "not a value of the samples": [
        *(lambda v=v: gapped([v], part(1)) for v in (0.5, -1, 256, math.nan, math.inf)),
        lambda: gapped([0, 4096], part(1), bits=12, flags=WIDE),
        lambda: gapped([-2049], part(1), bits=12, flags=SIGNED | WIDE),
        lambda: with_no_data(FLOAT16, 2049),
        lambda: with_no_data(FLOAT16, 65536),
        lambda: with_no_data(FLOAT32, 0.1),
        lambda: with_no_data(FLOAT32, 1e300),
        lambda: with_no_data(INT32, 2**31),
        lambda: with_no_data(INT32, math.nan),
        lambda: with_no_data(UINT32, -1),
        lambda: with_no_data(UINT32, 0.5),
    ],
    "type of the samples": [
        lambda: mapped(0, grid()),
        lambda: mapped(6, grid()),
        lambda: fern(box(8, bytes([FLOAT32, 0])), grid()),
    ],
    "must declare 16 bits": [
        lambda: mapped(FLOAT32, grid(), bits=15),
        lambda: mapped(FLOAT32, grid(), bits=8, flags=0),
        lambda: mapped(FLOAT32, grid(), flags=SIGNED | WIDE),
        lambda: mapped(FLOAT32, grid(), boxes=PALETTE, bits=8, flags=0),
    ],
    "a palette needs": [lambda: mapped(FLOAT32, grid(), boxes=PALETTE)],
    "seam limit": [
        lambda: mapped(FLOAT32, grid(), grid(), seam_limit=1),
        lambda: gapped([0], part(1), part(1), seam_limit=1),
    ],
    "is not allowed in this picture": [
        lambda: mapped(FLOAT32, b"\0" + LOWEST),
        lambda: mapped(FLOAT32, part(1)),
        lambda: mapped(FLOAT32, part(5)),
        lambda: mapped(FLOAT32, sections(grid(), LOWEST), channels=2, flags=WIDE | ALPHA),
        *(
            lambda tile=tile: gapped([0], tile, bits=16, flags=WIDE)
            for tile in (grid(), ordinals(2), levels(2, [0]), part(5), LOWEST)
        ),
    ],
    "ends too soon": [
        lambda: mapped(FLOAT32, b""),
        lambda: mapped(FLOAT32, bytes([2, 0, 0, 99]) + LOWEST),
        lambda: mapped(FLOAT32, grid(samples=b"")),
        lambda: mapped(FLOAT32, grid(mask=b"\0")),
        lambda: mapped(FLOAT32, part(2, floats(1) + bytes(12))),
        lambda: mapped(FLOAT32, part(3, bytes(4))),
        lambda: mapped(FLOAT32, part(4)),
        lambda: gapped([0], b"\0"),
    ],
    "only plain samples": [
        lambda: mapped(FLOAT32, grid(samples=bytes([8]) + bytes(32))),
        lambda: gapped([0], part(1, mask=bytes([0, 8]) + bytes(32), exceptions=deflate(b"\0"))),
    ],
    "DEFLATE stream is damaged": [lambda: with_low_bits(b"\7")],
    "incomplete or has the wrong length": [
        lambda: with_low_bits(b""),
        lambda: with_low_bits(deflate(bytes(3))),
        lambda: with_low_bits(deflate(bytes(5))),
        # This stored block has all four bytes, but is not marked as the last.
        lambda: with_low_bits(struct.pack("<BHH", 0, 4, 0xFFFF - 4) + bytes(4)),
        lambda: with_exceptions([1, 2], 1),
        lambda: with_exceptions([1, 2, 3, 4], 1),
        lambda: gapped([0], part(1, mask=b"\0" + LOWEST)),
        lambda: mapped(FLOAT32, grid(pairs=[(0, 9)], low=FOUR_BYTES)),
        lambda: mapped(FLOAT32, part(4, varint(2) + FOUR_BYTES)),
    ],
    "mask must start": [
        lambda: gapped([0], part(1, mask=b"\2" + LOWEST, exceptions=deflate(b"\0")))
    ],
    "exception is outside": [
        lambda: with_exceptions([0, 0, 128], 1, bits=7),
        lambda: with_exceptions([4096, 0, 0], 2, bits=12, flags=WIDE),
        lambda: with_exceptions([0, 2048, 0], 2, bits=12, flags=SIGNED | WIDE),
        lambda: with_exceptions([0, -2049, 0], 2, bits=12, flags=SIGNED | WIDE),
        # No sample takes this exception.
        lambda: gapped([0], part(1, mask=b"\0" + LOWEST, exceptions=deflate(b"\x80")), bits=7),
    ],
    "must be finite": [
        lambda: mapped(FLOAT32, grid(math.inf)),
        lambda: mapped(FLOAT32, grid(math.nan)),
        lambda: mapped(FLOAT32, grid(pairs=[(-math.inf, 0)])),
        lambda: mapped(FLOAT32, grid(pairs=[(0, 0), (math.nan, 0)], per_channel=1), channels=2),
    ],
    "must be 0 or 1": [lambda: mapped(FLOAT32, grid(per_channel=2))],
    "shift is above 32": [lambda: mapped(FLOAT64, grid(pairs=[(0, 33)], low=deflate(bytes(20))))],
    "unit is above 255": [lambda: mapped(FLOAT32, grid(unit=256))],
    "more corrections than samples": [lambda: mapped(FLOAT32, grid(corrections=[(0, 1)] * 5))],
    "correction is past": [
        lambda: mapped(FLOAT32, grid(corrections=[(4, 1)])),
        lambda: mapped(FLOAT32, grid(corrections=[(3, 1), (0, 0)])),
    ],
    "cannot have the shift": [
        lambda: mapped(FLOAT16, ordinals(2, shift=1, low=deflate(bytes(4)))),
        lambda: mapped(INT32, ordinals(4, shift=17, low=deflate(bytes(12)))),
        lambda: mapped(FLOAT64, ordinals(8, shift=49, low=deflate(bytes(28)))),
    ],
    r"cannot have \d+ levels": [
        lambda: mapped(FLOAT32, levels(4, [])),
        lambda: mapped(FLOAT16, levels(2, [0] * 65537)),
    ],
    "past the last level": [
        lambda: mapped(FLOAT32, levels(4, [1, 1, 1], samples=ramp())),
        # The sample is refused even though an exception would replace it.
        lambda: mapped(
            FLOAT32,
            levels(4, [1, 1, 1], samples=ramp(), mask=mask_of([0, 0, 0, 1]), exceptions=FOUR_BYTES),
        ),
    ],
}


@pytest.mark.parametrize(
    ("reason", "number"), [(reason, i) for reason in DAMAGED for i in range(len(DAMAGED[reason]))]
)
def test_both_decoders_refuse_a_damaged_file(reason, number):
    data = DAMAGED[reason][number]()
    with pytest.raises(ValueError, match=reason):
        plain_decoder.decode(data)
    with pytest.raises(codec.DecodeError):
        codec.decode(data)
