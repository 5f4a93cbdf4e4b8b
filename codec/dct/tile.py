"""A tile: one object, or a mask and then the objects in the order of their labels."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ..control.spec import Spec
from ..core.arrays import Bools, Int16s, Int32s, Uint8s
from ..core.fields import FieldReader, sections
from ..file.layout import Window
from ..method import Finished, Tile, TileShape, summed_bits
from .masks import read_mask, write_mask
from .objects import ObjectEncoder, ParsedObject

PLAIN_FORMAT, MASKED_FORMAT = 9, 10
# A search takes room for the whole box round its object, so scattered objects are searched anew
# for each slope if their boxes would cover more tiles than this.
_MOST_KEPT_TILES = 8


def _labels_in(labels: Uint8s) -> list[int]:
    return np.flatnonzero(np.bincount(labels.ravel())).tolist()


def _object_in(labels: Uint8s, label: int) -> tuple[Window, Bools]:
    """The smallest box round an object, and where it is in that."""
    inside = labels == label
    rows, columns = (np.flatnonzero(inside.any(axis=axis)).tolist() for axis in (1, 0))
    box = Window(columns[0], rows[0], columns[-1] + 1 - columns[0], rows[-1] + 1 - rows[0])
    return box, inside[box.slices].copy()


class Encoder:
    def __init__(self, tile: Tile, spec: Spec) -> None:
        labels = np.zeros(tile.planes[0].shape, np.uint8) if tile.labels is None else tile.labels
        self._start = bytes([PLAIN_FORMAT])
        if tile.labels is not None:
            mask = write_mask(labels)
            self._start = bytes([MASKED_FORMAT]) + sections([mask, b""])
        self._tile, self._labels, self._spec = tile, labels, spec
        boxes = [_object_in(labels, label)[0] for label in _labels_in(labels)]
        is_kept = sum(box.width * box.height for box in boxes) <= _MOST_KEPT_TILES * labels.size
        self._kept = list(self._objects()) if is_kept else []

    def draft(self, slope: float) -> bytes:
        return self._payload(slope, fits_filters=False)

    def finish(self, slope: float, most_bytes: int | None) -> Finished:
        return Finished(self._payload(slope, fits_filters=True))

    def _payload(self, slope: float, fits_filters: bool) -> bytes:
        objects = self._kept or self._objects()
        return self._start + sections([each.coded(slope, fits_filters) for each in objects])

    def _objects(self) -> Iterator[ObjectEncoder]:
        for label in _labels_in(self._labels):
            box, inside = _object_in(self._labels, label)
            planes = [plane[box.slices] for plane in self._tile.planes]
            yield ObjectEncoder(planes, inside, self._spec)


class Parsed:
    """An object's bytes are read only when it is asked for."""

    def __init__(self, is_masked: bool, payload: bytes, shape: TileShape) -> None:
        mask, rest = FieldReader(payload).sections(2, "mask") if is_masked else (b"", payload)
        self._mask_bits = {"mask": 8 * len(mask)} if is_masked else {}
        self._channels = shape.channels
        self.labels = np.zeros((shape.height, shape.width), np.uint8)
        if is_masked:
            self.labels = read_mask(mask, shape.width, shape.height)
        present = _labels_in(self.labels)
        parts = FieldReader(rest).sections(len(present), "object")
        self._data = dict(zip(present, parts, strict=True))

    @cached_property
    def bits(self) -> dict[str, float]:
        return summed_bits([self._mask_bits, *(each.bits for _, _, each in self._objects())])

    def planes(self, zoom: int, label: int | None = None) -> list[Int16s]:
        """Of all the objects, or of one with the rest left at zero."""
        planes = np.zeros((self._channels, *(zoom * side for side in self.labels.shape)), np.int16)
        for box, inside, each in self._objects(label):
            where = inside.repeat(zoom, axis=0).repeat(zoom, axis=1)
            np.copyto(planes[(..., *box.zoomed(zoom).slices)], each.planes(zoom), where=where)
        return list(planes)

    def partition(self) -> Int32s:
        numbers = np.zeros(self.labels.shape, np.int32)
        for box, inside, each in self._objects():
            np.copyto(numbers[box.slices], each.partition() + numbers.max() + 1, where=inside)
        return numbers

    def _objects(self, only: int | None = None) -> Iterator[tuple[Window, Bools, ParsedObject]]:
        for label, data in self._data.items():
            if only in (None, label):
                box, inside = _object_in(self.labels, label)
                yield box, inside, ParsedObject(data, inside, self._channels)
