"""Formats 9 and 10: one object, or a mask and then the objects in the order of their labels."""

from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from ...container.layout import TileShape, Window
from ...core.arrays import Bools, Int16s, Int32s, Uint8s
from ...entropy.varint import FieldReader
from ..interface import Format, InPlanes, summed_bits
from .masks import read_mask
from .objects import ParsedObject


def labels_in(labels: Uint8s) -> list[int]:
    return np.flatnonzero(np.bincount(labels.ravel())).tolist()


def object_in(labels: Uint8s, label: int) -> tuple[Window, Bools]:
    """Return the smallest box round an object, and the object's mask within that box."""
    inside = labels == label
    rows, columns = (np.flatnonzero(inside.any(axis=axis)).tolist() for axis in (1, 0))
    box = Window(columns[0], rows[0], columns[-1] + 1 - columns[0], rows[-1] + 1 - rows[0])
    return box, inside[box.slices].copy()


class Parsed(InPlanes):
    """A parsed tile, which reads an object's bytes only when that object is asked for."""

    def __init__(self, is_masked: bool, payload: bytes, shape: TileShape) -> None:
        mask, rest = FieldReader(payload).sections(2, "mask") if is_masked else (b"", payload)
        self._mask_bits = {"mask": 8 * len(mask)} if is_masked else {}
        self._channels = shape.channels
        self.labels = np.zeros((shape.height, shape.width), np.uint8)
        if is_masked:
            self.labels = read_mask(mask, shape.width, shape.height)
        present = labels_in(self.labels)
        parts = FieldReader(rest).sections(len(present), "object")
        self._data = dict(zip(present, parts, strict=True))

    @cached_property
    def bits(self) -> dict[str, float]:
        return summed_bits([self._mask_bits, *(each.bits for _, _, each in self._objects())])

    def planes(self, zoom: int, label: int | None = None) -> list[Int16s]:
        """Return the planes of all the objects, or of one with the rest left at zero."""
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
                box, inside = object_in(self.labels, label)
                yield box, inside, ParsedObject(data, inside, self._channels)


PLAIN_FORMAT = Format(9, "dct", partial(Parsed, False))
# Smoothing would let one object's pixels into another's.
MASKED_FORMAT = Format(10, "dct", partial(Parsed, True), has_objects=True, has_seams=False)
