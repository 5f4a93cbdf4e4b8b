"""A TIFF page's grid of tiles or strips, of which only those that a window needs are read."""

import threading
from contextlib import suppress
from functools import cached_property
from itertools import accumulate

import numpy as np
import tifffile

from ....codec.core.arrays import Array
from ....codec.core.gaps import as_sample
from ....codec.images import Window, depth_of
from ...errors import ImageError


def has_adjacent_strips(page: tifffile.TiffPage) -> bool:
    """Whether a page's samples lie end to end, so that each plane can be taken for one strip."""
    return page.is_contiguous and not page.is_tiled and sum(page.databytecounts) == page.nbytes


def nodata_of(page: tifffile.TiffPage) -> tuple[float, ...]:
    """Return the value in GDAL's tag, if there is one. ValueError means that it is no number."""
    texts = (each.tags.valueof("GDAL_NODATA") for each in (page, page.parent.pages.first))
    text = next((str(each) for each in texts if each not in (None, "")), None)
    return () if text is None else (float(text.replace(",", ".")),)


class Segments:
    def __init__(self, page: tifffile.TiffPage) -> None:
        self._page, self._lock = page, threading.Lock()
        self._width = page.tilewidth or page.imagewidth
        self._height = page.tilelength or min(page.rowsperstrip, page.imagelength)
        self._offsets, self._sizes = page.dataoffsets, page.databytecounts
        if page.is_final and has_adjacent_strips(page):
            planes, self._height = page.shaped[0], page.imagelength * page.imagedepth
            self._sizes = (page.nbytes // planes,) * planes
            self._offsets = tuple(accumulate(self._sizes[1:], initial=page.dataoffsets[0]))
        self._columns = -(-page.imagewidth // self._width)

    def read(self, window: Window) -> Array:
        page, (planes, _, _, _, together) = self._page, self._page.shaped
        shape = window.height, window.width, planes * together
        samples = np.full(shape, self._value_of_holes, page.dtype)
        rows = range(window.y // self._height, (window.y + window.height - 1) // self._height + 1)
        columns = range(window.x // self._width, (window.x + window.width - 1) // self._width + 1)
        per_plane = len(self._offsets) // planes
        for plane, row, column in np.ndindex(planes, len(rows), len(columns)):
            index = plane * per_plane + rows[row] * self._columns + columns[column]
            if self._sizes[index]:  # Otherwise a sparse file leaves it out.
                x, y = columns[column] * self._width, rows[row] * self._height
                place = Window(x, y, self._width, self._height)
                shared = place.meeting(window)
                of_plane = samples[..., plane * together : (plane + 1) * together]
                of_plane[shared.seen_from(window).slices] = self._part(
                    index, shared.seen_from(place)
                )
        return samples

    @cached_property
    def _value_of_holes(self) -> float:
        """The value of the tiles that a sparse file leaves out, which GDAL reads as gaps."""
        with suppress(ValueError):
            for value in nodata_of(self._page):
                return as_sample(value, depth_of(np.dtype(self._page.dtype))) or 0
        return 0

    def _part(self, index: int, part: Window) -> Array:
        page = self._page
        if page.is_final and page.dtype is not None and not page.is_tiled:
            # One uncompressed strip often holds a whole huge image, so only rows are fetched.
            dtype, together = page.dtype.newbyteorder(page.parent.byteorder), page.shaped[-1]
            row_bytes = self._width * together * dtype.itemsize
            data = self._bytes(self._offsets[index] + part.y * row_bytes, part.height * row_bytes)
            rows = np.frombuffer(data, dtype).reshape(part.height, self._width, together)
            return rows[:, part.slices[1]]
        decoded: Array = self.decoded(index)[part.slices]
        return decoded

    def decoded(self, index: int) -> Array:
        """Return a whole strip or tile, as [row, column, sample]."""
        page, data = self._page, self.stored(index)
        samples, *_ = page.decode(
            data, index, jpegtables=page.jpegtables, jpegheader=page.jpegheader
        )
        assert samples is not None
        first_plane: Array = samples[0]
        return first_plane

    def stored(self, index: int) -> bytes:
        return self._bytes(self._page.dataoffsets[index], self._page.databytecounts[index])

    def _bytes(self, offset: int, count: int) -> bytes:
        file = self._page.parent.filehandle
        with self._lock:
            file.seek(offset)
            data = file.read(count)
        if len(data) < count:
            raise ImageError("the TIFF is cut short")
        return data
