"""The work that rate control asks of each tile, and the way to do it in this process."""

from collections.abc import Callable, Sequence
from functools import lru_cache, partial

import numpy as np

from ..container.layout import Layout, TileShape, Window, measuring_windows
from ..container.packing import Container
from ..core.arrays import Array, Uint8s
from ..core.samples import pixel_error, to_planes
from ..core.spreading import Spread, in_process
from ..core.stopwatch import SharedValue
from ..decoding import decode_tile, decode_window
from ..errors import SpecError
from ..rate.interface import Draft, Finished
from .interface import Tile, TileEncoder
from .methods import METHODS
from .spec import Spec

# Tiles keep their searches while together they hold no more pixels than this.
KEPT_PIXELS = 13_000_000


class TileWork:
    """One tile with its encoder, which does the search that all targets share when first asked."""

    def __init__(
        self,
        read: Callable[[], Uint8s],
        spec: Spec,
        spread: Spread = in_process,
        labels: Uint8s | None = None,
    ) -> None:
        def prepared() -> tuple[Uint8s, TileShape, TileEncoder]:
            pixels = read()
            tile = Tile(to_planes(pixels), spread, labels)
            return pixels, tile.shape, METHODS[spec.name].encoder(tile, spec)

        self._prepared = partial(SharedValue[tuple[Uint8s, TileShape, TileEncoder]]().get, prepared)

    def draft(self, slope: float, measured: bool) -> Draft:
        pixels, shape, encoder = self._prepared()
        payload = encoder.draft(slope)
        return Draft(len(payload), measured and pixel_error(decode_tile(payload, shape), pixels))

    def finish(self, slope: float, most_bytes: int | None) -> Finished:
        return self._prepared()[2].finish(slope, most_bytes)


class LocalTiles:
    """Codes tiles one after another. `read` gives the pixels of a window of the picture."""

    def __init__(
        self,
        read: Callable[[Window], Uint8s],
        layout: Layout,
        spec: Spec,
        spread: Spread = in_process,
        labels: Uint8s | None = None,
    ) -> None:
        if labels is not None:
            labels = checked_labels(labels, layout, spec)
        self.layout, self.is_paper = layout, spec.is_paper
        self._read = read
        # Tiles are visited in turn, so a cache that cannot hold them all may as well hold one.
        kept = layout.tile_count if layout.pixels <= KEPT_PIXELS else 1

        def work(index: int) -> TileWork:
            window = layout.window(index)
            own_labels = None if labels is None else labels[window.slices]
            return TileWork(partial(read, window), spec, spread, own_labels)

        self._work = lru_cache(kept)(work)

    def draft(self, slope: float, measured: bool) -> list[Draft]:
        return [self._work(index).draft(slope, measured) for index in range(self.layout.tile_count)]

    def finish(self, slope: float, limits: Sequence[int | None]) -> list[Finished]:
        return [self._work(index).finish(slope, limit) for index, limit in enumerate(limits)]

    def squared_error(self, container: Container) -> int:
        windows = measuring_windows(self.layout)
        errors = (pixel_error(decode_window(container, each), self._read(each)) for each in windows)
        return sum(errors)


def checked_labels(mask: Array, layout: Layout, spec: Spec) -> Uint8s:
    labels = np.asarray(mask)
    if not METHODS[spec.name].takes_masks:
        takers = " or ".join(name for name, method in METHODS.items() if method.takes_masks)
        raise SpecError(f"{spec.name} takes no mask; use {takers}")
    if labels.shape != (layout.height, layout.width):
        size = "x".join(map(str, labels.shape[::-1]))
        raise ValueError(f"the mask is {size}, but the picture is {layout.width}x{layout.height}")
    if labels.dtype.kind not in "biu" or labels.min() < 0 or labels.max() > 255:
        raise ValueError("a mask's labels must be whole numbers from 0 to 255")
    return labels.astype(np.uint8, copy=False)
