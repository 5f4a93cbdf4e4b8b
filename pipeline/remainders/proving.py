"""Make a file's remainder, and prove that the file can be restored from it.

The proof puts the file together from the remainder's stored bytes and the samples that the codec
was given. That its bitstream decodes to those very samples is measured for every result, so it need
not be decoded a second time.
"""

import hashlib
import tempfile
from collections.abc import Callable, Iterator
from functools import cache
from typing import IO, Any, TypeVar, cast

import numpy as np

from ...codec.images import DEFAULT_TILE, Metadata
from ...codec.metrics.psnr import pixel_error, psnr_of
from ..errors import ImageError, TransientError, cause_of, is_transient
from ..images.formats import SIGNATURE_BYTES, format_of
from ..images.picture import Picture
from ..images.raster import Raster
from ..images.readers import reader_of, whole_raster
from ..images.reading import CHANGED_DURING_THE_RUN, ImageFile, file_digest
from ..images.resizing import nearest
from ..images.viewing import Purpose, Reading
from . import FORMATS, jpeg
from .interface import NotRestorableError, Pictures, Pixels, Restores
from .packing import Remainder, handler_of, packed, shares_with, unpacked
from .rebuilding import pixels_of

Value = TypeVar("Value")
_AS_STORED = Reading(native=True, purpose=Purpose.REVERSIBLE)
_MOST_BYTES_HELD = 1 << 26  # A larger restored file goes to a temporary one.
# JPEG at its best quality passes 45 dB even on noise, so less than this means wrong colours.
_LEAST_JPEG_PSNR = 40


def has_remainder(file: ImageFile) -> bool:
    """Whether an image is the one that carries its file's remainder, which is the first."""
    return not file.is_array and not file.layer


def add_remainder(picture: Picture, file: ImageFile) -> None:
    """Put a file's remainder among its picture's metadata, so that a size target counts it.

    A file that has none is coded all the same, and `proven` says why. The remainder of a
    resized picture describes another picture than the output's, so it goes into the manifest.
    """
    if picture.is_resized:
        return
    try:
        remainder = packed(_remainder_of(file), picture.metadata)
        picture.metadata = picture.metadata._replace(remainder=remainder)
    except NotRestorableError:
        return


def proven(picture: Picture, file: ImageFile, digest: str = "") -> tuple[Restores, bytes]:
    """Restore a file and compare it. Return what that gave back, and a remainder that stands alone.

    NotRestorableError says why the file must be kept.
    """
    stored = picture.metadata.remainder or packed(_remainder_of(file), picture.metadata)
    remainder, first = unpacked(stored, picture.metadata), _pixels_of(picture)
    with file.opened() as original, tempfile.SpooledTemporaryFile(_MOST_BYTES_HELD) as restored:
        is_read_again = file.content is None  # Otherwise these bytes gave the picture.
        if is_read_again and file_digest(digest) not in ("", digest_of(original)):
            raise TransientError(CHANGED_DURING_THE_RUN)
        others = _pictures_in(original, remainder)

        def pictures(number: int) -> Pixels:
            return others(number) if number else first

        def likeness() -> Restores | None:
            if picture.is_resized:
                return _likeness_once_enlarged(picture, others, remainder, original, restored)
            remainder.handler.join(remainder.parts, pictures, restored, is_quick=True)
            return likeness_of(original, restored, remainder, pictures)

        restores = _or_not_restorable(likeness)
    is_lossy = picture.is_resized or remainder.format == "JPEG"
    if restores is None or (restores is Restores.LOSSY and not is_lossy):
        raise NotRestorableError("a trial did not give it back as it was")
    if is_lossy:
        restores = Restores.LOSSY
    elif not remainder.handler.is_repeatable(remainder.parts):  # The same bytes were by chance.
        restores = Restores.CONTENT
    return restores, packed(remainder, Metadata()) if shares_with(picture.metadata) else stored


def _likeness_once_enlarged(
    picture: Picture, others: Pictures, remainder: Remainder, original: IO[bytes], out: IO[bytes]
) -> Restores | None:
    """Restore a resized image, and compare it.

    Only the metadata of a resized image comes back as it was, so only that is compared.
    """
    handler, parts = remainder.handler, remainder.parts
    if remainder.format == "JPEG":  # Compressing it at full size would take longer than all else.
        return Restores.LOSSY if jpeg.gives_its_metadata(parts) else None
    first = pixels_of(nearest(picture.read(picture.whole), picture.source_size))
    handler.join(parts, lambda number: others(number) if number else first, out, is_quick=True)
    original.seek(0)
    out.seek(0)
    return Restores.LOSSY if handler.same_metadata(original, out, parts) else None


def likeness_of(
    original: IO[bytes], restored: IO[bytes], remainder: Remainder, pictures: Pictures | None = None
) -> Restores | None:
    """Return how much of an original a file has, or None if even their metadata differs.

    `pictures` are the original's, if they have been read already.
    """
    if digest_of(original) == digest_of(restored):
        return Restores.BYTES
    if not remainder.handler.same_metadata(original, restored, remainder.parts):
        return None
    old, new = pictures or _pictures_in(original, remainder), _pictures_in(restored, remainder)
    count = remainder.handler.picture_count(remainder.parts)
    least = min(psnr for number in range(count) for psnr in _psnrs(old(number), new(number)))
    if pictures and least < _LEAST_JPEG_PSNR:  # A trial is given the original's own samples.
        return None
    return Restores.CONTENT if least == np.inf else Restores.LOSSY


def are_equal(one: Pixels, other: Pixels) -> bool:
    return min(_psnrs(one, other)) == np.inf


def digest_of(file: IO[bytes]) -> str:
    """Return the digest of a whole file, which is left at its start."""
    file.seek(0)
    digest = hashlib.sha256()
    while block := file.read(1 << 20):
        digest.update(block)
    file.seek(0)
    return digest.hexdigest()[:32]


def _remainder_of(file: ImageFile) -> Remainder:
    def split() -> Remainder:
        with file.opened() as opened:
            kind = format_of(opened.read(SIGNATURE_BYTES)) or "such"
            if kind not in FORMATS:
                raise NotRestorableError(f"fernpack cannot write {kind} files again")
            opened.seek(0)
            return Remainder(kind, handler_of(kind).split(opened, file.layer is not None))

    return _or_not_restorable(split)


def _or_not_restorable(work: Callable[[], Value]) -> Value:
    """Turn any exception into a NotRestorableError.

    Whatever an odd file makes a parser raise, it is a reason to keep that file.
    """
    try:
        return work()
    except NotRestorableError:
        raise
    except Exception as error:
        kind = ImageError if is_transient(error) else NotRestorableError
        raise kind(cause_of(error)) from error


def _pictures_in(file: IO[bytes], remainder: Remainder) -> Pictures:
    """Return a file's pictures, each of which is read when it is asked for."""

    @cache
    def pages() -> list[Any]:
        has_several = remainder.handler.picture_count(remainder.parts) > 1
        return list(reader_of("TIFF").coded_pages(file, has_several))

    def raster(number: int) -> Raster:
        if remainder.format == "TIFF":
            return cast(Raster, reader_of("TIFF").page_raster(pages()[number]))
        file.seek(0)
        return whole_raster(file.read())

    return lambda number: _pixels_of(Picture(raster(number).with_indices(), _AS_STORED))


def _pixels_of(picture: Picture) -> Pixels:
    return Pixels(picture.width, picture.height, picture.read)


def _psnrs(old: Pixels, new: Pixels) -> Iterator[float]:
    """Yield the PSNR of each band of rows, against a peak of 255."""
    new.check_size(old.width, old.height)
    for top in range(0, old.height, DEFAULT_TILE):
        one, other = (each.rows(top, min(DEFAULT_TILE, old.height - top)) for each in (old, new))
        if one.dtype.kind == "f":  # Only a JPEG is judged by how near it is.
            yield np.inf if one.tobytes() == other.tobytes() else 0
        else:
            is_same = np.array_equal(one, other)
            yield np.inf if is_same else psnr_of(pixel_error(one, other), one.size, 255)
