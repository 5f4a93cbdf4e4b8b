"""Encode a tile as one object, or as a mask and then the objects in the order of their labels."""

from collections.abc import Iterator

import numpy as np

from ...entropy.varint import sections
from ...formats.dct import MASKED_FORMAT, PLAIN_FORMAT, labels_in, object_in
from ...formats.dct.masks import mask_grid, write_mask
from ...rate.interface import Finished
from ..edge_models import cheapest_model
from ..interface import Tile
from ..spec import Spec
from .objects import ObjectEncoder

# A search takes memory for the whole box round its object, so scattered objects are searched anew
# for each slope if their boxes would cover more tiles than this.
_MOST_KEPT_TILES = 8


class Encoder:
    def __init__(self, tile: Tile, spec: Spec) -> None:
        labels = np.zeros(tile.planes[0].shape, np.uint8) if tile.labels is None else tile.labels
        self._start = bytes([PLAIN_FORMAT.number])
        if tile.labels is not None:
            mask = write_mask(labels, cheapest_model(mask_grid(labels), labels.astype(np.int32))[0])
            self._start = bytes([MASKED_FORMAT.number]) + sections([mask, b""])
        self._tile, self._labels, self._spec = tile, labels, spec
        boxes = [object_in(labels, label)[0] for label in labels_in(labels)]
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
        for label in labels_in(self._labels):
            box, inside = object_in(self._labels, label)
            planes = [plane[box.slices] for plane in self._tile.planes]
            yield ObjectEncoder(planes, inside, self._spec)
