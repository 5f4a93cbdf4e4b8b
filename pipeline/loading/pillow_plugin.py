"""`.fern` files for Pillow, which has modes for 8-bit pictures and for deeper grey."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

import numpy as np
from PIL import Image, ImageFile, ImagePalette, JpegImagePlugin

from ... import codec
from ...codec.images import (
    MAGIC,
    colours_and_opacities,
    is_coded_by_samples,
    is_jpeg_container,
    jpeg_header_in,
    layout_in,
)
from ..images.resizing import reduction_for
from ..images.samples import rescaled
from ..images.writing import pillow_options

FORMAT = "FERN"
_MODES = {
    **{("uint8", count + 1): mode for count, mode in enumerate(("L", "LA", "RGB", "RGBA"))},
    ("uint16", 1): "I;16",
    ("int16", 1): "I",
    ("int8", 1): "I",
    ("int32", 1): "I",
    ("float32", 1): "F",
}
_SAVED_AS = {"1": "L", "P": "RGB", "PA": "RGBA", "YCbCr": "RGB", "RGBX": "RGB"}
_TARGETS = "bpp", "ratio", "psnr", "ssimulacra2", "quality", "lossless", "max_error"
_OPTIONS = *_TARGETS, "tile", "bits", "nodata"


class FernImageFile(ImageFile.ImageFile):
    format, format_description = FORMAT, "fernpack"

    def _open(self) -> None:
        assert self.fp is not None
        with _as_os_error():
            layout = layout_in(data := self.fp.read())
        kind = layout.depth.dtype.name, layout.channels
        if kind not in _MODES:
            raise OSError(
                f"Pillow has no mode for {layout.channels} channels of {kind[0]}; "
                "use imageio, or fernpack.codec.decode"
            )
        self._mode, self._size = _MODES[kind], (layout.width, layout.height)
        if self.mode == "L" and layout.depth.bits == 1:
            self._mode = "1"
        elif self.mode == "RGBA" and layout.metadata.icc[16:20] == b"CMYK" and not layout.has_alpha:
            self._mode = "CMYK"
        if layout.metadata.palette:
            self._use_palette(*colours_and_opacities(layout.metadata.palette))
        self.info.update(pillow_options(layout.metadata))
        if xmp := layout.metadata.xmp:  # A PNG has it under both keys.
            self.info["XML:com.adobe.xmp"] = xmp.decode(errors="replace")
        self.tile, self.fern_bytes = [ImageFile._Tile(FORMAT, (0, 0, *self.size), 0, (1,))], data

    def draft(
        self, mode: str | None, size: tuple[int, int] | None
    ) -> tuple[str, tuple[int, int, float, float]] | None:
        """Arrange to decode at 1/2, 1/4 or 1/8 of the size, if that is still as large as `size`."""
        if not (size and self.tile and self.tile[0].args == (1,)) or self.mode in ("1", "P"):
            return None
        with _as_os_error():  # Such a file would decode no faster, and may hold labels.
            if is_coded_by_samples(self.fern_bytes):
                return None
        (width, height), factor = self.size, reduction_for(self.size, size)
        self._size = -(-width // factor), -(-height // factor)
        self.tile = [ImageFile._Tile(FORMAT, (0, 0, *self.size), 0, (factor,))]
        return self.mode, (0, 0, width / factor, height / factor)

    def _use_palette(self, colours: bytes, opacities: bytes) -> None:
        self._mode, self.palette = "P", ImagePalette.raw("RGB", colours)
        if opacities:
            self.info["transparency"] = opacities


class FernJpegFile(JpegImagePlugin.JpegImageFile):
    """A recompressed JPEG. Pillow reads it as the original, which is restored when it is loaded."""

    format, format_description = FORMAT, "fernpack"

    def _open(self) -> None:
        assert self.fp is not None
        file, self.fern_bytes = self.fp, self.fp.read()
        with _as_os_error():
            self.fp = io.BytesIO(jpeg_header_in(self.fern_bytes))
        try:
            super()._open()
        finally:
            self.fp = file

    def load(self) -> Any:
        if self.tile and self.fp:
            with _as_os_error():
                jpeg = codec.decode_jpeg(self.fern_bytes)
            if self._exclusive_fp:
                self.fp.close()
            self.fp = io.BytesIO(jpeg)
        return super().load()


def _opened(file: IO[bytes], name: str | bytes) -> ImageFile.ImageFile:
    start = file.read(len(MAGIC) + 1)
    file.seek(-len(start), io.SEEK_CUR)
    return (FernJpegFile if is_jpeg_container(start) else FernImageFile)(file, name)


@contextmanager
def _as_os_error() -> Iterator[None]:
    """Raise OSError for a damaged file, as Pillow's callers expect."""
    try:
        yield
    except codec.DecodeError as error:
        raise OSError(str(error)) from error


class _Decoder(ImageFile.PyDecoder):
    _pulls_fd = True

    def decode(self, buffer: Any) -> tuple[int, int]:
        assert self.fd is not None
        with _as_os_error():
            pixels = codec.decode(data := self.fd.read(), reduce=self.args[0])
        if pixels.dtype == np.uint8:  # Pillow scales every format's shallow samples to 8 bits.
            pixels = rescaled(pixels, layout_in(data).depth.bits, 8)
        stored = {"F": "=f4", "I": "=i4", "I;16": "<u2"}.get(self.mode, "u1")
        self.set_as_raw(
            pixels.astype(stored, copy=False).tobytes(), "1;8" if self.mode == "1" else None
        )
        return -1, 0


def _save(image: Image.Image, file: IO[bytes], _name: str | bytes) -> None:
    given = image.info | image.encoderinfo
    options = {key: image.encoderinfo[key] for key in _OPTIONS if key in image.encoderinfo}
    exif = image.encoderinfo.get("exif")
    spec = [image.encoderinfo["codec"]] if "codec" in image.encoderinfo else []
    # Hugging Face saves an image again whenever `map` has looked at it, which must lose nothing.
    if isinstance(image, FernImageFile | FernJpegFile) and not (options or spec):
        if not image.encoderinfo and _is_unchanged(image):
            file.write(image.fern_bytes)
            return
        options = {"lossless": True}
    pixels, has_alpha = _samples_of(image)
    file.write(
        codec.encode(
            pixels, *spec, alpha=has_alpha, icc=given.get("icc_profile"), exif=exif, **options
        )
    )


def _is_unchanged(image: FernImageFile | FernJpegFile) -> bool:
    fresh = _opened(io.BytesIO(image.fern_bytes), "")
    fresh.load()
    return Image.Image.__eq__(image, fresh)


def _samples_of(image: Image.Image) -> tuple[Any, bool]:
    if image.mode in _SAVED_AS:
        image = image.convert("RGBA" if image.has_transparency_data else _SAVED_AS[image.mode])
    pixels = np.asarray(image)
    if image.mode == "I":
        narrow = pixels.astype(np.int16 if pixels.min() < 0 else np.uint16)
        return narrow if np.array_equal(narrow, pixels) else pixels, False
    if image.mode not in _MODES.values() and not image.mode.startswith("I;16"):
        raise OSError(f"cannot write mode {image.mode} as {FORMAT}")
    return pixels.astype(pixels.dtype.newbyteorder("="), copy=False), image.mode.endswith("A")


def register() -> None:
    Image.register_open(FORMAT, _opened, lambda start: start.startswith(MAGIC))
    Image.register_decoder(FORMAT, _Decoder)
    Image.register_save(FORMAT, _save)
    Image.register_extension(FORMAT, ".fern")
