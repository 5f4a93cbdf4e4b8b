"""TIFF: which page is the picture, and what its samples mean."""

import copy
import io
from collections.abc import Sequence
from typing import IO, Any, NamedTuple

import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC, PLANARCONFIG, TiffPage

from ....codec.core.arrays import Array
from ...errors import ImageError, TransientError
from ..profiles import Profile
from ..raster import Raster, Space
from .pillow import pillow_raster
from .tiff_segments import Segments

_SPACES: dict[int, Space] = {
    PHOTOMETRIC.MINISBLACK: "grey",
    PHOTOMETRIC.MINISWHITE: "inverted grey",
    PHOTOMETRIC.PALETTE: "grey",  # until its indices are looked up
    PHOTOMETRIC.RGB: "rgb",
    PHOTOMETRIC.YCBCR: "rgb",
    PHOTOMETRIC.SEPARATED: "cmyk",
    PHOTOMETRIC.CIELAB: "lab",
    PHOTOMETRIC.ICCLAB: "lab",
}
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
    def planes(self) -> int:
        return self.length * self.first.imagedepth


def page_count(file: IO[bytes]) -> int:
    return sum(each.planes for each in _stacks_in(_opened(file)) if each.is_picture)


def _opened(file: IO[bytes]) -> tifffile.TiffFile:
    # OME metadata could lead tifffile to open other files.
    return tifffile.TiffFile(file, name="image.tif", is_ome=False)


def whole_tiff_raster(data: bytes) -> Raster:
    return tiff_raster(io.BytesIO(data))


def tiff_raster(file: IO[bytes], layer: int | None = None) -> Raster:
    """With no layer, the first page; and the raster says how many there are."""
    is_canon_raw = file.read(11)[8:] == _CANON_RAW
    file.seek(0)
    tiff = _opened(file)
    if not tiff.pages:
        raise ImageError("the TIFF is damaged: it has no page")
    stacks = _stacks_in(tiff)
    if is_canon_raw or any(_is_raw(each.first) for each in stacks):
        raise ImageError("it is camera raw data, which fernpack does not read: develop it first")
    pictures = [each for each in stacks if each.is_picture]
    page = _page_at(pictures, layer or 0) if pictures else tiff.pages.first
    if _needs_libtiff(page):
        if layer:
            raise ImageError("of a TIFF with subsampled chroma, only the first page can be read")
        file.seek(0)
        return pillow_raster(file.read())
    raster = _interpreted(page)
    orientation = page.tags.valueof("Orientation", 1)
    raster.orientation = int(orientation) if isinstance(orientation, int) else 1
    raster.profile = Profile(page.iccprofile or b"")
    raster.pages = sum(each.planes for each in pictures) if layer is None else 1
    raster.declares_no_data = any("GDAL_NODATA" in each.tags for each in (tiff.pages.first, page))
    return raster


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
    """For chroma that is subsampled, other than by JPEG."""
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
    """Undoes what is only the format's way of storing colours."""
    stored = raster.read
    if page.photometric == PHOTOMETRIC.PALETTE:
        palette = _palette(page)
        raster.read = lambda window: _looked_up(stored(window), palette, page.bitspersample)
        raster.space, raster.dtype, raster.bits = "rgb", palette.dtype, 8
        raster.count, raster.had_palette = raster.count + 2, True
    elif page.photometric == PHOTOMETRIC.YCBCR and not _is_decoded_to_rgb(page):
        raster.read = lambda window: _ycbcr_in_rgb(stored(window), page)
    elif raster.space == "lab" and raster.dtype.kind != "u":
        raise ImageError(f"a Lab TIFF of {raster.dtype.name} samples cannot be read")
    elif page.photometric == PHOTOMETRIC.CIELAB:  # whose a* and b* are signed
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
