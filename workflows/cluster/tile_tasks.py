"""The tasks of an image that is distributed over workers, and what a worker keeps between them."""

import threading
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import Any, NamedTuple

from ...codec.core.arrays import Array
from ...codec.images import Layout, Window
from ...codec.metrics.psnr import pixel_error
from ...codec.metrics.ssimulacra2 import score_of
from ...codec.specs import Spec
from ...codec.tiles import KEPT_PIXELS, Container, TileWork, decode_window
from ...pipeline.adapters.measuring import TimedDecoder
from ...pipeline.images.picture import Picture
from ...pipeline.images.reading import open_picture
from ...pipeline.images.viewing import Reading
from ...pipeline.metrics import Sums, window_sums
from .units import Unit

_KEPT_PIXELS = KEPT_PIXELS // 3  # a worker also needs memory to measure the picture


class SharedImage(NamedTuple):
    unit: Unit
    reading: Reading
    spec: Spec
    layout: Layout

    @property
    def name(self) -> tuple[str, str]:
        """What identifies the work.

        The codec's key covers the tile size and the reading, which the spec does not.
        """
        return self.unit.digest, self.unit.codec_key


class _Kept:
    """The latest image and its tiles' searches. Losing them costs only time."""

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self._files = ExitStack()
        self._picture: tuple[object, Picture] | None = None
        self._spec: Spec | None = None  # the tiles' spec, since a target may tune the codec's own
        self._tiles: dict[int, TileWork] = {}

    def read(self, image: SharedImage, window: Window) -> Array:
        with self.lock:
            return self._opened(image).read(window)

    def _opened(self, image: SharedImage) -> Picture:
        with self.lock:
            if self._picture is None or self._picture[0] != image.name:
                self.forget()
                opening = open_picture(image.unit.file, image.reading, image.unit.digest)
                self._picture = image.name, self._files.enter_context(opening)
            return self._picture[1]

    def tile(self, image: SharedImage, index: int) -> TileWork:
        with self.lock:
            layout, labels = image.layout, self._opened(image).labels
            if self._spec != image.spec:
                self._spec = image.spec
                self._tiles.clear()
            if index in self._tiles:
                return self._tiles[index]
        work = TileWork(partial(self.read, image), layout, index, image.spec, labels=labels)
        with self.lock:
            # Tiles come round in turn, so keeping the first few beats keeping the latest.
            is_current = self._picture and self._picture[0] == image.name
            held = (len(self._tiles) + 1) * layout.tile**2 * max(layout.channels / 3, 1)
            if is_current and self._spec == image.spec and held <= _KEPT_PIXELS:
                self._tiles[index] = work
        return work

    def forget(self) -> None:
        with self.lock:
            self._files.close()
            self._picture = None
            self._tiles.clear()


_kept = _Kept()


def forget() -> None:
    _kept.forget()


def call_tile(image: SharedImage, index: int, method: Callable[..., Any], *arguments: Any) -> Any:
    return method(_kept.tile(image, index), *arguments)


def read_window(image: SharedImage, window: Window) -> Array:
    return _kept.read(image, window)


def window_error(image: SharedImage, container: Container, window: Window) -> int:
    return pixel_error(decode_window(container, window), _kept.read(image, window))


def score(image: SharedImage, container: Container) -> float:
    return score_of(image.layout, partial(_kept.read, image), partial(decode_window, container))


def window_measures(image: SharedImage, container: Container, window: Window) -> tuple[Sums, float]:
    """Return the sums of a window's metrics, and the seconds that decoding it took."""
    decoder = TimedDecoder(partial(decode_window, container), image.layout.channels)
    return window_sums(image.layout, window, partial(_kept.read, image), decoder), decoder.seconds
