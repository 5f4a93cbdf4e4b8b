"""JPEG files of the kinds that people have, and of some that only odd writers make."""

import io
from functools import cache

import imagecodecs
import numpy as np
from PIL import Image

from . import pictures
from .originals import by_pillow

COLOUR, GREY = pictures.colour(43, 53), pictures.grey(41, 38)


def jpeg(pixels=COLOUR, **options):
    return by_pillow(pixels, "jpeg", **options)


def segment(marker, content):
    return bytes([0xFF, marker]) + (len(content) + 2).to_bytes(2) + content


def with_segment(data, marker, content):
    return data[:2] + segment(marker, content) + data[2:]


def turned(pixels=COLOUR, **options):
    tags = Image.Exif()
    tags[0x112], tags[0x10F] = 6, "a camera"
    return jpeg(pixels, exif=tags, **options)


def declaring(data, width, height):
    place = data.index(b"\xff\xc0") + 5
    return data[:place] + height.to_bytes(2) + width.to_bytes(2) + data[place + 4 :]


def _without_huffman_tables(data):
    return data[: data.index(b"\xff\xc4")] + data[data.index(b"\xff\xda") :]


def _stuffed(bits, padding="1"):
    bits += padding * (-len(bits) % 8)
    return int(bits, 2).to_bytes(len(bits) // 8).replace(b"\xff", b"\xff\0")


def _by_hand(frame, width, *scans):
    """Make a grey JPEG one block high, in which symbol n has the code n in 4 bits."""
    counts = bytes([0, 0, 0, 6, *[0] * 12])
    tables = b"\x00" + counts + b"\0\1\2\3\x0b\x0c\x10" + counts + b"\x00\x01\xf0\x10\x02\x11"
    parts = [
        b"\xff\xd8",
        segment(0xDB, b"\0" + bytes(range(8, 72))),
        segment(frame, b"\x08\0\x08" + width.to_bytes(2) + b"\1\1\x11\0"),
        segment(0xC4, tables),
    ]
    parts += [segment(0xDA, b"\1\1\0" + bytes(band)) + data for band, data in scans]
    return b"".join([*parts, b"\xff\xd9"])


def _by_odd_writers():
    end, one, sixteen_zeros, end_of_two = "0000", "00011", "0010", "00110"
    flat, brighter = "0000", "001011"
    needless = brighter + one + 2 * sixteen_zeros + end + flat + 3 * sixteen_zeros + end
    needless += flat + 7 * "01011" + one + 3 * sixteen_zeros + flat + sixteen_zeros + end
    dc = (0, 0, 0), _stuffed(brighter + 3 * flat)
    first = (1, 63, 0x01), _stuffed(one + end + end + end_of_two)
    refining = (1, 63, 0x10), _stuffed(end_of_two + "1" + one + end + end)
    highest, lowest = "0100" + 11 * "1", "0101" + 12 * "0"
    return {
        "zero-padding": _by_hand(0xC0, 8, ((0, 63, 0), _stuffed(brighter + one + end, "0"))),
        "needless-zeros": _by_hand(0xC0, 32, ((0, 0, 0), _stuffed(needless))),
        "short-end-runs": _by_hand(0xC2, 32, dc, first, refining),
        "extremes": _by_hand(0xC0, 16, ((0, 63, 0), _stuffed(highest + end + lowest + end))),
    }


def _in_separate_scans():
    """Join three grey files. Each has tables of its own, and chroma is sampled more than luma."""
    parts = [b"\xff\xd8", segment(0xC0, b"\x08\0\x10\0\x18\3\1\x11\0\2\x22\0\3\x21\0")]
    for number, (height, width) in enumerate([(8, 12), (16, 24), (8, 24)], 1):
        data = jpeg(GREY[:height, :width], quality=30 * number, restart_marker_blocks=4 - number)
        tables = data[data.index(b"\xff\xdb") : data.index(b"\xff\xc0")]
        scan = data[data.index(b"\xff\xc4") : -2].replace(
            b"\xda\0\x08\1\1", b"\xda\0\x08\1%c" % number
        )
        parts += [tables, b"\0\0", scan]
    return b"".join([*parts, b"\xff\xd9"])


def _compressed_twice():
    first = Image.open(io.BytesIO(jpeg(pictures.grey(96, 96), quality=50)))
    return jpeg(first, quality=90)


def _with_other_pictures():
    thumbnail, second = jpeg(COLOUR[:24, :24], quality=98), jpeg(GREY[:24], quality=95)
    main = with_segment(jpeg(GREY[:16, :16]), 0xE0, b"JFXX\0\x10" + thumbnail)
    return main + b"\0\0" + second + b"\0\0\0\x18ftypmp42\xff\xd8\xff\xe0 and a video"


@cache
def kinds():
    restarts = jpeg(restart_marker_blocks=2, optimize=True)
    return {
        "baseline": jpeg(),
        "grey": jpeg(GREY, quality=30),
        "full-chroma": jpeg(COLOUR[:20, :27], quality=100, subsampling=0),
        "half-chroma": turned(COLOUR[:17, :40], subsampling=1, dpi=(300, 300)),
        "quarter-chroma": bytes(imagecodecs.jpeg8_encode(COLOUR[:9], 80, subsampling="411")),
        "tall-chroma": bytes(imagecodecs.jpeg8_encode(COLOUR[:, :9], 80, subsampling="440")),
        "rgb": jpeg(COLOUR[:16, :16], keep_rgb=True),
        "cmyk": jpeg(Image.fromarray(COLOUR[:16, :24]).convert("CMYK"), quality=85),
        "progressive": jpeg(progressive=True, quality=92),
        "progressive-restarts": jpeg(GREY, progressive=True, restart_marker_rows=2),
        "restarts": restarts.replace(b"\xff\xd1", b"\xff\xff\xff\xd1"),
        "motion-jpeg": _without_huffman_tables(jpeg(COLOUR[:8, :8])),
        "wide-steps": jpeg(GREY[:16], qtables=[list(range(10, 650, 10))]),
        "no-end": jpeg(GREY[:9, :9])[:-2],
        "cropped": declaring(jpeg(COLOUR[:32, :32]), 17, 20),
        "grey-in-large-mcus": jpeg(GREY[:20, :20]).replace(b"\1\1\x11\0", b"\1\1\x22\0"),
        "separate-scans": _in_separate_scans(),
        "one-pixel": jpeg(COLOUR[:1, :1]),
        "noise": jpeg(255 * (pictures.noise(16, 16) > 127).astype(np.uint8), quality=100),
        "twice": _compressed_twice(),
        "other-pictures": _with_other_pictures(),
        **_by_odd_writers(),
    }
