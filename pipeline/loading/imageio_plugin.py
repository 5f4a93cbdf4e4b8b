"""`.fern` files for imageio, with samples of every kind."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np
from imageio import config
from imageio.core.request import InitializationError, IOMode, Request
from imageio.core.v3_plugin_api import ImageProperties, PluginV3
from PIL import Image

from ...codec import decode, info
from ...codec.core.arrays import Array
from ...codec.core.depth import MAPPED_TYPES
from ...codec.images import MAGIC, layout_in, looked_up
from ..images.writing import shown_samples

_NAME, _SUFFIX = "fernpack", ".fern"


class FernPlugin(PluginV3):
    def __init__(self, request: Request) -> None:
        super().__init__(request)
        if request.mode.io_mode == IOMode.read:
            if not request.firstbytes.startswith(MAGIC):
                raise InitializationError("it is not a .fern file")
            self._data: bytes = request.get_file().read()
        elif (request.extension or request.format_hint) != _SUFFIX:
            raise InitializationError("fernpack writes only .fern files")

    def read(self, *, index: Any = None, **options: Any) -> Array:
        """Decode the picture.

        The options are those of `codec.decode`. By default `max_pixels` is Pillow's limit.
        """
        options.setdefault("max_pixels", self._pillows_limit())
        pixels, palette = decode(self._data, **options), layout_in(self._data).metadata.palette
        pixels = looked_up(pixels, palette) if palette else pixels  # as imageio does for a PNG
        return pixels[None] if _is_all(index) else pixels

    def _pillows_limit(self) -> int | None:
        """Return the number of pixels above which Pillow would refuse this picture.

        Pillow refuses twice its `MAX_IMAGE_PIXELS`. It has four channels at most, so an image of
        more bands is held to the same number of samples.
        """
        if Image.MAX_IMAGE_PIXELS is None:
            return None
        return int(2 * Image.MAX_IMAGE_PIXELS * min(4 / layout_in(self._data).channels, 1))

    def iter(self, **options: Any) -> Iterator[Array]:
        yield self.read(**options)

    def write(self, ndimage: Any, **options: Any) -> bytes | None:
        """Encode a picture.

        The options are those of `codec.encode`, whose `spec` may be called `codec`.
        """
        from ...codec import encode

        pixels = np.asarray(ndimage)
        if options.pop("is_batch", False):
            raise ValueError("a .fern file holds one image")
        options |= {"spec": options.pop("codec")} if "codec" in options else {}
        is_picture = pixels.dtype.name not in MAPPED_TYPES  # Other arrays have bands.
        options.setdefault("alpha", is_picture and pixels.shape[2:] in ((2,), (4,)))
        self.request.get_file().write(data := encode(pixels, **options))
        return data if self.request.raw_uri == "<bytes>" else None

    def properties(self, index: Any = None) -> ImageProperties:
        layout, is_batch = layout_in(self._data), _is_all(index)
        channels = [layout.channels] if layout.channels > 1 or layout.has_lone_axis else []
        if palette := layout.metadata.palette:
            channels = [shown_samples(palette).channels]
        shape = (*([1] if is_batch else []), layout.height, layout.width, *channels)
        return ImageProperties(shape, layout.depth.dtype, 1 if is_batch else None, is_batch)

    def metadata(self, index: Any = None, exclude_applied: bool = True) -> dict[str, Any]:
        return asdict(info(self._data))


def _is_all(index: Any) -> bool:
    if index not in (None, 0, ...):
        raise IndexError(f"a .fern file holds one image, so it has no index {index}")
    return index is ...


def register() -> None:
    config.known_plugins[_NAME] = config.PluginConfig(_NAME, FernPlugin.__name__, __name__)
    config.known_extensions[_SUFFIX] = [config.FileExtension(extension=_SUFFIX, priority=[_NAME])]
    # Bytes have no suffix, and each plug-in is then tried in turn. Pillow's takes fewer kinds.
    for other in [name for name in config.known_plugins if name != _NAME]:
        config.known_plugins[other] = config.known_plugins.pop(other)
