"""Decode one object of a file that was encoded with a mask."""

from typing import cast

import numpy as np

from ..container.layout import Window
from ..container.packing import Container
from ..core.arrays import Uint8s
from ..core.samples import to_pixels
from ..formats import format_of, parse_tile
from ..formats.interface import ParsedObjects
from .windows import alpha_of, joined_tiles

NO_OBJECTS = "the file has no mask, and so no objects"


def decode_object(
    container: Container, window: Window, zoom: int, label: int, threads: int
) -> Uint8s:
    def with_alpha(index: int) -> Uint8s:
        objects = _objects_of(container, index)
        if objects is None:
            raise ValueError(NO_OBJECTS)
        inside = (objects.labels == label).repeat(zoom, axis=0).repeat(zoom, axis=1)
        alpha = np.full(inside.shape, 255, np.uint8)
        alpha = alpha_of(container, zoom, index) if container.layout.has_alpha else alpha
        opaque = np.dstack([to_pixels(objects.planes(zoom, label)), alpha])
        return np.where(inside[..., None], opaque, np.uint8(0))

    pixels = joined_tiles(container.layout, window, zoom, with_alpha, threads)
    if not pixels[..., -1].any() and label not in (labels := labels_in(container)):
        raise ValueError(
            f"no object has the label {label}; the labels are {', '.join(map(str, labels))}"
        )
    return pixels


def _objects_of(container: Container, index: int) -> ParsedObjects | None:
    payload = container.sections_of(index)[0]
    if container.layout.has_parts or not format_of(payload).has_objects:
        return None
    return cast(ParsedObjects, parse_tile(payload, container.layout.shape(index)))


def labels_in(container: Container) -> list[int]:
    tiles = (_objects_of(container, index) for index in range(container.layout.tile_count))
    return sorted({int(label) for each in tiles if each for label in np.unique(each.labels)})
