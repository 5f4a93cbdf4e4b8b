"""TIFF: which page is the picture, and what its samples mean."""

import copy
import io
from collections.abc import Sequence
from contextlib import suppress
from operator import truediv
from typing import IO, Any, NamedTuple

import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC, PLANARCONFIG, RESUNIT, TiffPage

from ....codec.core.arrays import Array
from ....codec.images import palette_of
from ...errors import ImageError, TransientError
from ..profiles import Profile
from ..raster import Indexed, Raster, Space
from .pillow import pillow_raster
from .tiff_segments import Segments, nodata_of

_SPACES: dict[int, Space] = {
    PHOTOMETRIC.MINISBLACK: "grey",
    PHOTOMETRIC.MINISWHITE: "inverted grey",
    PHOTOMETRIC.PALETTE: "grey",  # It is grey until its indices are looked up.
    PHOTOMETRIC.RGB: "rgb",
    PHOTOMETRIC.YCBCR: "rgb",
    PHOTOMETRIC.SEPARATED: "cmyk",
    PHOTOMETRIC.CIELAB: "lab",
    PHOTOMETRIC.ICCLAB: "lab",
}
_PLAIN_SPACES = (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.RGB)
_EXACT_COMPRESSIONS = (
    COMPRESSION.NONE,
    COMPRESSION.LZW,
    COMPRESSION.PACKBITS,
    COMPRESSION.ADOBE_DEFLATE,
    COMPRESSION.DEFLATE,
    COMPRESSION.LZMA,
    COMPRESSION.ZSTD,
)
_LEAST_LEVEL_PIXELS = 1024  # Coding a smaller one would save next to nothing.
_INCHES_PER_UNIT = {RESUNIT.INCH: 1.0, RESUNIT.CENTIMETER: 1 / 2.54}
_RAW_TAGS = ("DNGVersion", "CFAPattern", "CFARepeatPatternDim")
_CANON_RAW = b"CR\2"  # at the file's eighth byte


class _Stack(NamedTuple):
    """A run of like pages. Some writers list only the first, and the others' data follows it."""

    first: TiffPage
    length: int
    listed: Sequence[Any]

    @property
    def is_picture(self) -> bool:
        return not (self.first.is_reduced or self.first.is_mask)

    @property
    def is_level(self) -> bool:
        """Whether it is a smaller picture that any codec which takes the main one may take."""
        page = self.first
        is_plain = page.photometric in _PLAIN_SPACES and page.compression in _EXACT_COMPRESSIONS
        is_large = page.imagewidth * page.imagelength >= _LEAST_LEVEL_PIXELS
        return (
            page.is_reduced and not page.is_mask and is_plain and is_large and page.imagedepth == 1
        )

    @property
    def planes(self) -> int:
        return self.length * self.first.imagedepth


def page_counts(file: IO[bytes]) -> tuple[int, int]:
    """Count the pictures, and the further pages that are worth coding, such as a pyramid's levels.

    Those pages are the layers that follow the pictures.
    """
    stacks = _stacks_in(opened(file))
    pictures = sum(each.planes for each in stacks if each.is_picture)
    return pictures, sum(each.planes for each in _layered(stacks)) - pictures


def coded_pages(file: IO[bytes], all_layers: bool) -> list[TiffPage]:
    """Return the page of every layer, or of the first alone."""
    stacks = _layered(_stacks_in(tiff := opened(file)))
    count = sum(each.planes for each in stacks) if all_layers else 1
    return [_page_at(stacks, layer) for layer in range(count)] if stacks else [tiff.pages.first]


def _layered(stacks: Sequence[_Stack]) -> list[_Stack]:
    pictures = [each for each in stacks if each.is_picture]
    return pictures and pictures + [each for each in stacks if each.is_level]


@np.errstate(all="ignore")
def opened(file: IO[bytes]) -> tifffile.TiffFile:
    file.seek(0)
    # OME metadata could lead tifffile to open other files.
    return tifffile.TiffFile(file, name="image.tif", is_ome=False)


def whole_tiff_raster(data: bytes) -> Raster:
    return tiff_raster(io.BytesIO(data))


def tiff_raster(file: IO[bytes], layer: int | None = None) -> Raster:
    """Read one page of a TIFF.

    With no layer it is the first, and the raster says how many there are.
    """
    is_canon_raw = file.read(11)[8:] == _CANON_RAW
    tiff = opened(file)
    if not tiff.pages:
        raise ImageError("the TIFF is damaged: it has no page")
    stacks = _stacks_in(tiff)
    if is_canon_raw or any(_is_raw(each.first) for each in stacks):
        raise ImageError("it is camera raw data, which fernpack does not read: develop it first")
    pictures = [each for each in stacks if each.is_picture]
    page = _page_at(_layered(stacks), layer or 0) if pictures else tiff.pages.first
    if _needs_libtiff(page):
        if layer:
            raise ImageError("of a TIFF with subsampled chroma, only the first page can be read")
        file.seek(0)
        return pillow_raster(file.read())
    raster = page_raster(page)
    raster.pages = sum(each.planes for each in pictures) if layer is None else 1
    return raster


def page_raster(page: TiffPage) -> Raster:
    raster = _interpreted(page)
    orientation, xmp = page.tags.valueof("Orientation", 1), page.tags.valueof("XMP")
    raster.orientation = int(orientation) if isinstance(orientation, int) else 1
    raster.profile = Profile(page.iccprofile or b"")
    raster.xmp = xmp if isinstance(xmp, bytes) else b""
    try:
        raster.nodata = nodata_of(page)
    except ValueError:
        raster.has_other_gaps = True
    with suppress(ArithmeticError, KeyError, TypeError, ValueError):  # It has none that is usable.
        inches = _INCHES_PER_UNIT[page.tags.valueof("ResolutionUnit", RESUNIT.INCH)]
        x, y = (truediv(*page.tags[f"{axis}Resolution"].value) / inches for axis in "XY")
        raster.dpi = x, y
    return raster


@np.errstate(all="ignore")  # tifffile divides by the zeros in some vendors' tags.
def _stacks_in(tiff: tifffile.TiffFile) -> list[_Stack]:
    try:
        levels = [level for series in tiff.series for level in series.levels]
        stacks = [
            _Stack(each.keyframe, max(each.size // each.keyframe.size, 1), each) for each in levels
        ]
    except Exception:  # a description that does not fit the pages, which are still worth reading
        stacks = []
    return stacks or [_Stack(tiff.pages.first, len(tiff.pages), tiff.pages)]


def _page_at(stacks: Sequence[_Stack], layer: int) -> TiffPage:
    for stack in stacks:
        if layer >= stack.planes:
            layer -= stack.planes
        elif layer == 0:
            return stack.first
        elif stack.first.imagedepth > 1:
            raise ImageError("of a TIFF whose pages are volumes, only the first plane can be read")
        elif layer < len(stack.listed):
            listed: TiffPage = stack.listed[layer].aspage()
            return listed
        else:
            page = copy.copy(stack.first)
            page.dataoffsets = tuple(each + layer * page.nbytes for each in page.dataoffsets)
            return page
    raise TransientError("the TIFF has lost pages during the run; run again")


def _is_raw(page: TiffPage) -> bool:
    is_mosaic = page.photometric in (PHOTOMETRIC.CFA, PHOTOMETRIC.LINEAR_RAW)
    return is_mosaic or any(tag in page.tags for tag in _RAW_TAGS)


def _needs_libtiff(page: TiffPage) -> bool:
    """Whether only libtiff can read a page: old JPEG, or chroma subsampled other than by JPEG."""
    if page.photometric != PHOTOMETRIC.YCBCR or _is_decoded_to_rgb(page):
        return False
    return page.compression == COMPRESSION.OJPEG or page.subsampling not in (None, (1, 1))


def _is_decoded_to_rgb(page: TiffPage) -> bool:
    return page.compression == COMPRESSION.JPEG and page.planarconfig == PLANARCONFIG.CONTIG


def _interpreted(page: TiffPage) -> Raster:
    if page.photometric not in _SPACES:
        name = getattr(page.photometric, "name", page.photometric)
        raise ImageError(f"a TIFF in the colour space {name} cannot be read")
    if page.dtype is None:
        raise ImageError("the TIFF's samples are of a type that cannot be read")
    if not isinstance(page.bitspersample, int):
        raise ImageError("a TIFF whose channels differ in depth cannot be read")
    size = page.imagewidth, page.imagelength, page.samplesperpixel
    raster = Raster(Segments(page).read, *size, page.dtype, _SPACES[page.photometric])
    raster.bits = page.bitspersample
    if raster.count < raster.colours:
        raise ImageError(
            f"the TIFF has {raster.count} samples to a pixel, where its kind needs {raster.colours}"
        )
    extra = page.extrasamples[0] if page.extrasamples else EXTRASAMPLE.UNSPECIFIED
    if raster.count > raster.colours and extra != EXTRASAMPLE.UNSPECIFIED:
        raster.alpha = "premultiplied" if extra == EXTRASAMPLE.ASSOCALPHA else "straight"
    return _unpacked(raster, page)


def _unpacked(raster: Raster, page: TiffPage) -> Raster:
    """Undo what is only the format's way of storing colours."""
    stored = raster.read
    if page.photometric == PHOTOMETRIC.PALETTE:
        palette = _palette(page)
        if raster.count == 1 and page.bitspersample <= 8:
            raster.indexed = Indexed(stored, palette_of(palette.tobytes()))
        raster.read = lambda window: _looked_up(stored(window), palette, page.bitspersample)
        raster.space, raster.dtype, raster.bits = "rgb", palette.dtype, 8
        raster.count, raster.had_palette = raster.count + 2, True
    elif page.photometric == PHOTOMETRIC.YCBCR and not _is_decoded_to_rgb(page):
        raster.read = lambda window: _ycbcr_in_rgb(stored(window), page)
    elif raster.space == "lab" and raster.dtype.kind != "u":
        raise ImageError(f"a Lab TIFF of {raster.dtype.name} samples cannot be read")
    elif page.photometric == PHOTOMETRIC.CIELAB:  # Its a* and b* are signed.
        signs = np.zeros(raster.count, raster.dtype)
        signs[1:3] = 1 << (raster.bits - 1)
        raster.read = lambda window: stored(window) ^ signs
    return raster


def _palette(page: TiffPage) -> Array:
    if page.colormap is None:
        raise ImageError("the TIFF's palette is missing")
    # The standard says 16 bits, but some writers store 8.
    return (page.colormap.T >> (8 if page.colormap.max() > 255 else 0)).astype(np.uint8)


def _looked_up(samples: Array, palette: Array, bits: int) -> Array:
    others = samples[..., 1:] * (255 / ((1 << bits) - 1)) + 0.5
    return np.dstack([palette[samples[..., 0].astype(np.intp)], others.astype(np.uint8)])


def _ycbcr_in_rgb(samples: Array, page: TiffPage) -> Array:
    full, half = (1 << page.bitspersample) - 1, 1 << (page.bitspersample - 1)
    red, green, blue = _rationals(page, "YCbCrCoefficients", [0.299, 0.587, 0.114])
    ends = _rationals(page, "ReferenceBlackWhite", [0, full, half, full, half, full])
    spans = np.array([full, half - 1, half - 1]) / (ends[1::2] - ends[::2])
    y, cb, cr = np.moveaxis((samples[..., :3] - ends[::2]) * spans, 2, 0)
    r, b = y + cr * (2 - 2 * red), y + cb * (2 - 2 * blue)
    rgb = np.dstack([r, (y - red * r - blue * b) / green, b]).round().clip(0, full)
    return np.dstack([rgb.astype(samples.dtype), samples[..., 3:]])


def _rationals(page: TiffPage, tag: str, default: list[float]) -> Array:
    values = np.array(page.tags.valueof(tag, default), float)
    return values if len(values) == len(default) else values[::2] / values[1::2]
