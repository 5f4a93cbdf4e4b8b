"""Describe a file without drawing its picture."""

import builtins
from collections import Counter
from dataclasses import dataclass, field

from ..container.boxes import boxes_of
from ..container.layout import Layout, Window
from ..container.packing import MAGIC, Container, is_jpeg_container, unpack
from ..container.palettes import palette_entries
from ..core.arrays import Int32s
from ..formats import format_of, jpeg_format
from ..formats.interface import Format
from ..images import JPEG_METHOD, layout_in
from ..mapping.parts import read_part
from .objects import labels_in
from .windows import as_bytes, joined_tiles, parsed_section


@dataclass(frozen=True)
class Info:
    """What a .fern file holds, as `info` returns it.

    Attributes:
        version: The version of the file's container.
        width, height, channels: The picture's size. Alpha counts as a channel.
        bit_depth: How many bits each sample uses.
        bytes, bpp: The file's length, and that in bits for each pixel.
        tiles: How many tiles the picture is cut into.
        methods: How many tiles each method codes.
        labels: The numbers of the objects, if the file has a mask.
        bits: The bits of each part of the syntax. They add up to the whole file.
        dtype: The name of the samples' NumPy type.
        alpha: Whether the last channel is opacity.
        icc, exif, xmp: The colour profile and the metadata, or None for each that is absent.
        palette: Entries of red, green, blue and alpha, if the samples are indices into them.
        nodata: The values that were declared to mark missing samples.

    Example:
        >>> from skimage import data
        >>> from fernpack import codec
        >>> found = codec.info(codec.encode(data.astronaut()))
        >>> found.width, found.channels, found.dtype
        (512, 3, 'uint8')
    """

    version: int
    width: int
    height: int
    channels: int
    bit_depth: int
    bytes: int
    bpp: float
    tiles: int
    methods: dict[str, int]
    labels: list[int]
    bits: dict[str, int]
    dtype: str = "uint8"
    alpha: bool = False
    icc: builtins.bytes | None = field(default=None, repr=False)
    exif: builtins.bytes | None = field(default=None, repr=False)
    xmp: builtins.bytes | None = field(default=None, repr=False)
    palette: list[list[int]] | None = field(default=None, repr=False)
    nodata: list[float] = field(default_factory=list)


def info(data: bytes) -> Info:
    """Describe a .fern file without drawing its picture.

    Args:
        data: The whole file.

    Returns:
        An `Info` with the picture's size, its metadata, and what the bits were spent on.

    Raises:
        DecodeError: The bytes are not a whole, valid file.

    Example:
        >>> from skimage import data
        >>> from fernpack import codec
        >>> codec.info(codec.encode(data.camera())).methods
        {'wavelet': 1}
    """
    if is_jpeg_container(data := as_bytes(data)):
        bits = Counter[str](jpeg_format().bits_in(data))
        return _described(data, layout_in(data), {JPEG_METHOD: 1}, [], bits)
    container = unpack(data)
    layout, bits = container.layout, Counter[str]()
    for index in range(layout.tile_count):
        colours, *alpha = container.sections_of(index)
        parsed = parsed_section(layout, colours, layout.shape(index))
        bits.update({part: int(n) for part, n in parsed.bits.items()})
        bits.update({"alpha": 8 * len(alpha[0])} if alpha else {})
    bits.update({"metadata": 8 * len(boxes_of(layout.metadata))} if any(layout.metadata) else {})
    return _described(data, layout, methods_in(container), labels_in(container), bits)


def _described(
    data: bytes, layout: Layout, methods: dict[str, int], labels: list[int], bits: Counter[str]
) -> Info:
    return Info(
        version=data[len(MAGIC)],
        width=layout.width,
        height=layout.height,
        channels=layout.channels,
        bit_depth=layout.depth.bits,
        bytes=len(data),
        bpp=8 * len(data) / layout.pixels,
        tiles=sum(methods.values()),
        methods=methods,
        labels=labels,
        bits={"headers": 8 * len(data) - bits.total(), **bits},
        dtype=layout.depth.dtype.name,
        alpha=layout.has_alpha,
        icc=layout.metadata.icc or None,
        exif=layout.metadata.exif or None,
        xmp=layout.metadata.xmp or None,
        palette=palette_entries(layout.metadata.palette).tolist() or None,
        nodata=list(layout.nodata),
    )


def formats_in(container: Container) -> list[Format]:
    layout = container.layout
    found = (container.sections_of(index)[0] for index in range(len(container.payloads)))
    return [
        format_of(read_part(each, layout.depth).payload if layout.has_parts else each)
        for each in found
    ]


def methods_in(container: Container) -> dict[str, int]:
    return dict(Counter(each.name for each in formats_in(container)))


def partition_of(data: bytes, window: Window | None = None) -> Int32s:
    """Return for each pixel a number that identifies its range."""
    container, first = unpack(as_bytes(data)), 0

    def numbers_in(index: int) -> Int32s:
        nonlocal first
        layout = container.layout
        parsed = parsed_section(layout, container.sections_of(index)[0], layout.shape(index))
        numbers = first + parsed.partition()
        first = int(numbers.max()) + 1
        return numbers

    return joined_tiles(container.layout, window or container.layout.whole, 1, numbers_in)
