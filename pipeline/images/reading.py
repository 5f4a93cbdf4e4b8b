"""Open any image by its content, whatever its name says."""

import hashlib
import io
import logging
import re
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from typing import IO, Any, NamedTuple, Protocol, cast

from ...codec.core.arrays import Array, Uint8s
from ...codec.images import Window, check_pixels
from ..errors import ImageError, TransientError, cause_of
from ..files.locations import is_url, open_binary
from .formats import SIGNATURE_BYTES, format_of
from .masks import labels_in
from .picture import Picture
from .raster import Raster
from .readers import ZARR, reader_digest, reader_of, whole_raster
from .resizing import Resizing, nearest
from .viewing import Reading

# What these libraries log about a damaged file reaches the user as that file's error instead.
for _library in ("tifffile", "imagecodecs"):
    logging.getLogger(_library).addHandler(logging.NullHandler())

DIGEST_JOINER = "+"  # between the digests of an image and its mask
UNREAD = "unread-"  # starts the digest of an image whose bytes could not be had
CHANGED_DURING_THE_RUN = "the file changed during the run; run again"
_READER_JOINER = "@"  # between the digests of a file and of the code that reads it
_LAYER_JOINER = "#"  # between a file's digest and a page's number
_WHOLE_TIFF_BYTES = 1 << 22  # a TIFF no larger is fetched at once
_MOST_SENT_BYTES = 1 << 28
_DIGESTED_BYTES = 1 << 18
_DIGESTED_PIXELS = 1 << 24  # An array is digested in pieces of this many.


class Contained(Protocol):
    """A file inside an archive."""

    @property
    def place(self) -> int: ...

    def read(self) -> bytes: ...

    def record(self) -> list[Any]:
        """Return what a store's listing needs to find it again."""


class ImageFile(NamedTuple):
    location: str
    is_array: bool = False
    layer: int | None = None  # within a stack
    content: bytes | None = None  # the file's bytes, for a worker that cannot reach it
    mask: "ImageFile | None" = None
    member: Contained | None = None  # the member of the archive at `location`
    chunk: int | None = None  # the chunk of an array, which is then the whole image

    @property
    def is_local_file(self) -> bool:
        return not (self.is_array or self.member or is_url(self.location))

    def without_content(self) -> "ImageFile":
        return self._replace(content=None, mask=self.mask and self.mask.without_content())

    def opened(self) -> AbstractContextManager[IO[bytes]]:
        if self.content is not None:
            return io.BytesIO(self.content)
        return io.BytesIO(self.member.read()) if self.member else open_binary(self.location)


@contextmanager
def open_picture(file: ImageFile, reading: Reading, digest: str = "") -> Iterator[Picture]:
    """Open an image as it will be coded.

    Every fault in the image, now or when a window is read, is an ImageError.

    Given a digest, a file that is read whole must still have it.
    """
    of_image, _, of_mask = digest.partition(DIGEST_JOINER)
    with open_raster(file, of_image, reading.keeps_indices, reading.resizing) as raster:
        with _as_image_errors():
            picture = Picture(raster, reading)
        if file.mask:
            picture.add_labels(_labels_for(picture, file.mask, of_mask))
        yield picture


def _labels_for(picture: Picture, mask: ImageFile, digest: str) -> Uint8s:
    try:
        with _as_image_errors(), mask.opened() as opened:
            labels = labels_in(unchanged(opened.read(), digest))
    except ImageError as error:
        raise ImageError(f"its mask {mask.location}: {error}") from error
    width, height = picture.source_size
    if labels.shape != (height, width):
        sizes = f"{labels.shape[1]}x{len(labels)}, not {width}x{height}"
        raise ImageError(f"its mask {mask.location} is {sizes}")
    return nearest(labels, (picture.width, picture.height)) if picture.is_resized else labels


def unchanged(data: bytes, digest: str) -> bytes:
    expected = file_digest(digest)
    if expected and hashlib.sha256(data).hexdigest()[:32] != expected:
        raise TransientError(CHANGED_DURING_THE_RUN)
    return data


@contextmanager
def open_raster(
    file: ImageFile, digest: str = "", as_indices: bool = False, resizing: Resizing | None = None
) -> Iterator[Raster]:
    """Open an image's stored samples.

    With `as_indices` a palette is not looked up. With `resizing` a JPEG may come smaller.
    """
    with ExitStack() as stack:
        with _as_image_errors():
            raster = _raster_in(file, digest, stack, resizing)
            raster = raster.with_indices() if as_indices else raster
            check_pixels(raster.width, raster.height)
            if raster.is_small:
                samples = raster.read(raster.whole)
                raster.read = lambda window: samples[window.slices]
        unguarded = raster.read

        def read(window: Window) -> Array:
            with _as_image_errors():
                return unguarded(window)

        raster.read = read
        yield raster


class Digested(NamedTuple):
    digest: str
    size: int = 0  # the size of a file

    @property
    def is_unread(self) -> bool:
        return self.digest.startswith(UNREAD)


def digested(file: ImageFile) -> Digested:
    """Return the name of an image in the store. One that cannot be read is named by its place."""
    try:
        if file.is_array:
            return Digested(with_reader(_array_digest(file), ZARR))
        with file.opened() as opened:
            start = opened.read(_DIGESTED_BYTES)
            digest, size = hashlib.sha256(start), len(start)
            while block := opened.read(_DIGESTED_BYTES):
                digest.update(block)
                size += len(block)
            return Digested(with_reader(digest.hexdigest()[:32], format_of(start)), size)
    except Exception:  # Each storage library has its own, and reading the file will name the cause.
        within = file.member.place if file.member else file.chunk
        inner = [] if within is None else [within]
        place = ascii((file.location, file.layer, *inner)).encode()
        return Digested(UNREAD + hashlib.sha256(place).hexdigest()[:25])


def with_reader(digest: str, kind: str | None) -> str:
    """Add the reader's digest to an image's, so that a changed reader makes its results stale."""
    return f"{digest}{_READER_JOINER}{reader_digest(kind)}"


def is_of_format(digest: str, kind: str) -> bool:
    """Whether an image was found to be of a format that has a reader of its own."""
    return digest == with_reader(file_digest(digest), kind)


def content_digest(digest: str) -> str:
    """Return the part of a digest that is the same under any version of the readers."""
    return re.sub(f"{_READER_JOINER}[0-9a-f]+", "", digest)


def file_digest(digest: str) -> str:
    """Return the part of an image's digest that is of its file's bytes."""
    return content_digest(digest).partition(_LAYER_JOINER)[0]


def digested_part(file: ImageFile) -> ImageFile:
    """Return the part of a source that is digested.

    The pages of a file share its digest, and `with_layer` tells them apart.
    """
    return file if file.is_array or file.layer is None else file._replace(layer=None)


def with_layer(digest: str, file: ImageFile) -> str:
    return digest if file.is_array or file.layer is None else f"{digest}{_LAYER_JOINER}{file.layer}"


def layers_in(file: ImageFile) -> tuple[int, int]:
    """Count a TIFF's pictures, and its pages of lower resolution.

    Any other file has one picture, and one that cannot be read has none.
    """
    with suppress(ImageError), _as_image_errors(), file.opened() as opened:
        if format_of(opened.read(SIGNATURE_BYTES)) != "TIFF":
            return 1, 0
        return cast(tuple[int, int], reader_of("TIFF").page_counts(opened))
    return 0, 0


def with_content(file: ImageFile) -> ImageFile:
    """Return the file with its bytes, for a worker that cannot or should not read it itself."""
    with _as_image_errors():
        if not file.is_array:
            with file.opened() as opened:
                content = opened.read(_MOST_SENT_BYTES + 1)
            if len(content) <= _MOST_SENT_BYTES:
                return file._replace(content=content, mask=file.mask and with_content(file.mask))
    raise TransientError(
        "the workers cannot reach it, and an array or a file over "
        f"{_MOST_SENT_BYTES >> 20} MB is not sent to them; put it on storage that they share"
    )


def _raster_in(file: ImageFile, digest: str, stack: ExitStack, resizing: Resizing | None) -> Raster:
    if file.is_array and file.chunk is not None:
        return cast(Raster, reader_of(ZARR).chunk_raster(file.location, file.chunk))
    if file.is_array:
        return cast(Raster, reader_of(ZARR).array_raster(file.location, file.layer))
    opened = stack.enter_context(file.opened())
    data = opened.read(_WHOLE_TIFF_BYTES + 1)
    if format_of(data) != "TIFF" or len(data) <= _WHOLE_TIFF_BYTES or not opened.seekable():
        data = unchanged(data + opened.read(), digest)
        if resizing and format_of(data) == "JPEG":
            return cast(Raster, reader_of("JPEG").jpeg_raster(data, resizing))
        if file.layer is None:
            return whole_raster(data)
        opened = io.BytesIO(data)
    opened.seek(0)
    return cast(Raster, reader_of("TIFF").tiff_raster(opened, file.layer))


def _array_digest(file: ImageFile) -> str:
    with open_raster(file) as raster:
        facts: tuple[object, ...]
        facts = raster.width, raster.height, raster.dtype, *raster.nodata
        # A chunk's bitstream may hold all of the chunk, even past the array's edge.
        facts += (raster.chunk,) if raster.chunk else ()
        digest = hashlib.sha256(" ".join(map(str, facts)).encode())
        rows = max(_DIGESTED_PIXELS // max(raster.width, 1), 1)
        for top in range(0, raster.height, rows):
            band = Window(0, top, raster.width, min(rows, raster.height - top))
            digest.update(raster.read(band).tobytes())
    return digest.hexdigest()[:32]


@contextmanager
def _as_image_errors() -> Iterator[None]:
    """Turn any exception into an ImageError.

    Decoders answer damaged data with every kind of exception.
    """
    try:
        yield
    except ImageError:
        raise
    except Exception as error:
        raise ImageError(f"cannot read the image: {cause_of(error)}") from error
