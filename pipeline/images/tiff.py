"""TIFF files, of which only the tiles or strips that a window needs are read."""

import threading
from typing import IO

import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC

from ...codec.core.arrays import Array
from ...codec.file.layout import Window, check_pixels
from ..errors import ImageError
from .pillow import CMYK_NOTE, whole_raster
from .raster import FIRST_PAGE_ONLY, Raster, raster_of

_GREY = (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.MINISWHITE)
_SMALL_PIXELS = 1 << 24  # an image no larger is read at once


def tiff_raster(file: IO[bytes]) -> Raster:
    tiff = tifffile.TiffFile(file, name="image.tif")
    if not tiff.pages:
        raise ImageError("the TIFF is damaged: it has no page")
    page = tiff.pages.first
    check_pixels(page.imagewidth, page.imagelength)
    is_small = page.imagewidth * page.imagelength <= _SMALL_PIXELS
    is_jpeg_colour = page.photometric == PHOTOMETRIC.YCBCR and page.compression == COMPRESSION.JPEG
    is_profiled_ink = page.photometric == PHOTOMETRIC.SEPARATED and page.iccprofile and is_small
    known = (*_GREY, PHOTOMETRIC.RGB, PHOTOMETRIC.PALETTE, PHOTOMETRIC.SEPARATED)
    if is_profiled_ink or not (page.photometric in known or is_jpeg_colour):
        file.seek(0)
        return whole_raster(file.read())
    raster = _interpreted(page)
    if is_small:
        samples = raster.read(Window(0, 0, raster.width, raster.height))
        raster.read = lambda window: samples[window.slices]
        if raster.alpha != "none" and raster_of(samples[..., : raster.colours + 1]).alpha == "none":
            raster.alpha = "none"
    orientation = page.tags.valueof("Orientation", 1)
    raster.orientation = int(orientation) if isinstance(orientation, int) else 1
    is_pyramid = len(tiff.pages) > 1 and getattr(tiff.pages[1], "is_reduced", False)
    if (len(tiff.pages) > 1 and not is_pyramid) or page.imagedepth > 1:
        raster.notes.append(FIRST_PAGE_ONLY)
    return raster


def _interpreted(page: tifffile.TiffPage) -> Raster:
    if page.dtype is None:
        raise ImageError("the TIFF's samples are of a type that cannot be read")
    stored = _Segments(page).read
    raster = Raster(
        stored, page.imagewidth, page.imagelength, page.dtype, 3, bits=page.bitspersample
    )
    used = 3
    if page.photometric == PHOTOMETRIC.PALETTE:
        colours = _palette(page)
        raster.read = lambda window: colours[stored(window)[..., 0].astype(np.intp)]
        raster.dtype, raster.bits = colours.dtype, 8
        return raster
    if page.photometric == PHOTOMETRIC.SEPARATED:
        raster.read = lambda window: _without_inks(stored(window), 2**page.bitspersample - 1)
        raster.notes.append(CMYK_NOTE)
        used = 4
    elif page.photometric in _GREY:
        raster.colours = 1
        raster.is_inverted = page.photometric == PHOTOMETRIC.MINISWHITE
        used = 1
    if page.samplesperpixel < used:
        raise ImageError(
            f"the TIFF has {page.samplesperpixel} samples to a pixel, where its kind needs {used}"
        )
    extra = page.extrasamples[0] if page.extrasamples else EXTRASAMPLE.UNSPECIFIED
    if page.samplesperpixel > used and extra != EXTRASAMPLE.UNSPECIFIED:
        raster.alpha = "premultiplied" if extra == EXTRASAMPLE.ASSOCALPHA else "straight"
        used += 1
    if page.samplesperpixel > used:
        raster.notes.append(f"only {used} of {page.samplesperpixel} samples to a pixel were read")
    return raster


def _palette(page: tifffile.TiffPage) -> Array:
    if page.colormap is None:
        raise ImageError("the TIFF's palette is missing")
    # The standard says 16 bits, but some writers store 8.
    return (page.colormap.T >> (8 if page.colormap.max() > 255 else 0)).astype(np.uint8)


def _without_inks(samples: Array, full: int) -> Array:
    paper = 1 - samples[..., :4] / np.float32(full)
    light = (paper[..., :3] * paper[..., 3:] * full + 0.5).astype(samples.dtype)
    return np.concatenate([light, samples[..., 4:]], axis=2)


class _Segments:
    """A page's grid of tiles, or of strips."""

    def __init__(self, page: tifffile.TiffPage) -> None:
        self._page, self._lock = page, threading.Lock()
        self._width = page.tilewidth or page.imagewidth
        self._height = page.tilelength or min(page.rowsperstrip, page.imagelength)
        self._columns = -(-page.imagewidth // self._width)

    def read(self, window: Window) -> Array:
        page, (planes, _, _, _, together) = self._page, self._page.shaped
        samples = np.zeros((window.height, window.width, planes * together), page.dtype)
        rows = range(window.y // self._height, (window.y + window.height - 1) // self._height + 1)
        columns = range(window.x // self._width, (window.x + window.width - 1) // self._width + 1)
        per_plane = len(page.dataoffsets) // planes
        for plane, row, column in np.ndindex(planes, len(rows), len(columns)):
            segment = self._decoded(plane * per_plane + rows[row] * self._columns + columns[column])
            if segment is not None:
                x, y = columns[column] * self._width, rows[row] * self._height
                place = Window(x, y, self._width, self._height)
                shared = place.meeting(window)
                of_plane = samples[..., plane * together : (plane + 1) * together]
                part = segment[0][shared.seen_from(place).slices]
                of_plane[shared.seen_from(window).slices] = part
        return samples

    def _decoded(self, index: int) -> Array | None:
        """None for a segment that a sparse file leaves out."""
        page, file = self._page, self._page.parent.filehandle
        if not page.databytecounts[index]:
            return None
        with self._lock:
            file.seek(page.dataoffsets[index])
            data = file.read(page.databytecounts[index])
        if len(data) < page.databytecounts[index]:
            raise ImageError("the TIFF is cut short")
        return page.decode(data, index, jpegtables=page.jpegtables, jpegheader=page.jpegheader)[0]
