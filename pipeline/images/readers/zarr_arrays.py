"""Zarr arrays: an image, or a stack of them."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import zarr

from ....codec.core.arrays import Array
from ....codec.images import Window
from ...errors import ImageError, cause_of
from ...files.locations import parent_of, zarr_store
from ...files.retries import retried
from ..chunks import Chunk, Folding, usual_axes
from ..raster import Raster, raster_of_chunk
from .zarr_gaps import nodata_of

_MOST_UNNAMED_SAMPLES, _DEEPEST_LEVEL = 4, 3
_NAMES = {
    "y": ("y", "row", "rows", "h", "height", "lat", "latitude"),
    "x": ("x", "col", "cols", "column", "columns", "w", "width", "lon", "longitude"),
    "c": ("c", "channel", "channels", "color", "colour", "rgb", "rgba", "band", "bands"),
}
_UNREADABLE = (OSError, ValueError, KeyError, TypeError, IndexError)


class _Axes(NamedTuple):
    roles: str  # for each axis: y, x, c, or n for one along which images are stacked
    may_have_alpha: bool = True
    doubt: str = ""

    def lengths(self, shape: Sequence[int], role: str) -> list[int]:
        return [length for length, each in zip(shape, self.roles, strict=True) if each == role]


def stack_length(location: str) -> int | None:
    """Return how many images an array stacks, or None if it is a single image."""
    array = opened_array(location)
    if array.ndim < 2:  # such as xarray's coordinates
        return 0
    stacked = _axes_of(array, location).lengths(array.shape, "n")
    return math.prod(stacked) if stacked else None


def array_raster(location: str, index: int | None) -> Raster:
    array = opened_array(location)
    axes = _axes_of(array, location)
    height, width, count = (math.prod(axes.lengths(array.shape, role)) for role in "yxc")
    stacked, kept = axes.lengths(array.shape, "n"), axes.roles.replace("n", "")

    def read(window: Window) -> Array:
        places = iter(np.unravel_index(index or 0, stacked) if stacked else ())
        parts = dict(zip("yxc", (*window.slices, slice(None)), strict=True))
        chosen = tuple(parts[role] if role in parts else int(next(places)) for role in axes.roles)
        samples = _selected(array, chosen).transpose([kept.index(r) for r in "yxc" if r in kept])
        return samples.reshape(window.height, window.width, count)

    raster = Raster(read, width, height, count, array.dtype, "rgb" if count in (3, 4) else "grey")
    raster.alpha = "straight" if count in (2, 4) and axes.may_have_alpha else "none"
    raster.pages = math.prod(stacked) if index is None else 1
    raster.nodata = nodata_of(array) or ()
    raster.flaws = [axes.doubt] if axes.doubt else []
    return raster


def chunk_raster(location: str, number: int) -> Raster:
    """Read a chunk as the image that our Zarr codec makes of it."""
    array = opened_array(location)
    place = np.unravel_index(number, chunk_counts(array))
    sides = zip(place, array.chunks, strict=True)
    samples = _selected(array, tuple(slice(at * side, (at + 1) * side) for at, side in sides))
    chunk = Chunk(Folding(array.chunks, image_axes(array, location)), array.fill_value or 0)
    return raster_of_chunk(samples, chunk, nodata_of(array) or ())


def _selected(array: zarr.Array[Any], selection: Any) -> Array:
    return np.asarray(retried(lambda: array[selection]))


def chunk_counts(array: zarr.Array[Any]) -> list[int]:
    return [-(-length // side) for length, side in zip(array.shape, array.chunks, strict=True)]


def image_axes(array: zarr.Array[Any], location: str) -> tuple[int, int]:
    """Return the axes of y and x. A wrong guess costs only bytes."""
    try:
        roles = _axes_of(array, location).roles
    except ImageError:
        return usual_axes(array.shape)
    return roles.index("y"), roles.index("x")


def _axes_of(array: zarr.Array[Any], location: str) -> _Axes:
    names = [str(name).lower() for name in axis_names(array, location)]
    roles = "".join(next((r for r in _NAMES if name in _NAMES[r]), "n") for name in names)
    if (roles.count("y"), roles.count("x")) != (1, 1):
        return _guessed_axes(array.shape)
    if roles.count("c") > 1:
        raise ImageError(f"an array with the axes {', '.join(names)} has two axes of channels")
    if "c" not in roles and roles[-1] == "n" and array.shape[-1] <= _MOST_UNNAMED_SAMPLES:
        roles = roles[:-1] + "c"
    # Microscopes and satellites put their channels first, or call them bands.
    is_photograph = roles[-1] == "c" or (array.dtype == np.uint8 and "rgba" in names)
    return _Axes(roles, is_photograph and not names[-1].startswith("band"))


def axis_names(array: zarr.Array[Any], location: str) -> Sequence[Any]:
    """Return the names of the axes, as Zarr 3, xarray or OME-Zarr gives them."""
    attributes: Any = array.attrs.asdict()
    names = getattr(array.metadata, "dimension_names", None) or attributes.get("_ARRAY_DIMENSIONS")
    if not names:
        with suppress(*_UNREADABLE):
            axes = ome_attributes(location)["multiscales"][0].get("axes", "tczyx")
            names = [axis["name"] if isinstance(axis, dict) else axis for axis in axes]
    return names if names and len(names) == array.ndim else ()


def ome_attributes(location: str) -> Any:
    """Return the OME-Zarr attributes of the image whose level an array is, or an empty dict.

    That is usually the group that holds the array, but a level may lie deeper.
    """
    with suppress(*_UNREADABLE, AttributeError):
        for _ in range(_DEEPEST_LEVEL):
            store = zarr_store(location := parent_of(location))
            attributes: Any = retried(zarr.open_group, store, mode="r").attrs.asdict()
            if {"multiscales", "image-label"} & (ome := attributes.get("ome", attributes)).keys():
                return ome
    return {}


def _guessed_axes(shape: tuple[int, ...]) -> _Axes:
    advice = "name its axes in `dimension_names`, with y, x and c"
    has_samples = len(shape) > 2 and 1 <= shape[-1] <= _MOST_UNNAMED_SAMPLES
    if len(shape) == 2 + has_samples:
        return _Axes("yxc"[: len(shape)])
    if len(shape) != 3 + has_samples:
        raise ImageError(f"an array of shape {shape} is neither an image nor a stack: {advice}")
    if has_samples:
        return _Axes("nyxc")
    first, second, last = shape
    if 2 * last <= min(first, second) or last < first == second:
        raise ImageError(
            f"an array of shape {shape} may be an image of {last} bands, or a stack of {first} "
            f"images: {advice}"
        )
    is_doubtful = first in (3, 4) or first == second != last
    return _Axes(
        "nyx",
        doubt=(f"read as a stack of grey images: if it is not, {advice}" if is_doubtful else ""),
    )


def opened_array(location: str) -> zarr.Array[Any]:
    try:
        return retried(zarr.open_array, zarr_store(location), mode="r")
    except _UNREADABLE as error:
        raise ImageError(f"the Zarr array cannot be opened: {cause_of(error)}") from error
