"""Code a JPEG source exactly by recompressing its file, since its pixels would take more bytes."""

from collections.abc import Collection
from contextlib import suppress

from ...codec import DecodeError
from ...codec.core.stopwatch import working_time
from ...codec.images import (
    DEFAULT_TILE,
    JPEG_METHOD,
    UNUSUAL_JPEG,
    is_jpeg_container,
    measuring_windows,
)
from ...codec.specs import LOSSLESS
from ..errors import ImageError
from ..images.formats import EXIF_PREFIX
from ..images.held_jpegs import jpeg_in
from ..images.losses import loss_in
from ..images.picture import Facts, Picture
from ..images.viewing import Purpose
from ..metrics import metrics_from, window_sums
from ..results import Key, Result
from .interface import Codec, Coded
from .measuring import Measured, succeeded

NO_RECOMPRESSOR = "only `auto`, `wavelet` and `jxl` can give a JPEG back exactly"
_HAS_EXIF = "its bitstream is its whole file, so it has the EXIF data and is not turned upright"


class NotRecompressedError(ImageError):
    """A JPEG cannot be recompressed. Unless it must be restored, its pixels can still be coded."""


def is_recompressed(codec: Codec, picture: Picture, target: str) -> bool:
    """Whether a target calls for the picture's file, rather than for its pixels."""
    if not picture.jpeg or target != str(LOSSLESS):
        return False
    purpose = picture.facts.purpose
    can_be = codec.recompressor is not None
    return purpose == Purpose.REVERSIBLE or (purpose == Purpose.MEASURING and can_be)


def recompressed_result(
    key: Key, codec: Codec, picture: Picture, metrics: Collection[str]
) -> Result:
    """Recompress a picture's file, and restore and compare it."""
    if codec.recompressor is None:
        raise NotRecompressedError(NO_RECOMPRESSOR)
    start = working_time()
    try:
        data = codec.recompressor(picture.jpeg)
    except ValueError as error:
        raise NotRecompressedError(str(error)) from None
    method, middle = (JPEG_METHOD if is_jpeg_container(data) else ""), working_time()
    if not _gives(data, picture.jpeg):
        raise NotRecompressedError(UNUSUAL_JPEG)
    seconds = working_time() - middle
    has_exif = picture.facts.purpose == Purpose.MEASURING and EXIF_PREFIX in picture.jpeg
    notes = (_HAS_EXIF,) if has_exif else ()
    coded = Coded(data, middle - start, method=method, notes=notes, metadata=picture.metadata)
    measured = Measured(_metrics_of_a_copy(picture, metrics), seconds)
    return succeeded(key, _without_losses(picture.facts), len(picture.jpeg), coded, measured)


def _gives(data: bytes, jpeg: bytes) -> bool:
    with suppress(DecodeError):
        return jpeg_in(data) == jpeg
    return False


def _metrics_of_a_copy(picture: Picture, metrics: Collection[str]) -> dict[str, float]:
    """Return the metrics of a picture against itself, without reading it a second time."""
    layout, read = picture.facts.layout(DEFAULT_TILE), picture.read
    windows = measuring_windows(layout)
    return metrics_from([window_sums(layout, window, read, read, metrics) for window in windows])


def _without_losses(facts: Facts) -> Facts:
    """Remove the notes of what reading lost.

    The file itself still says what its samples alone would not, such as that they are CMYK.
    """
    return facts._replace(notes=[note for note in facts.notes if not loss_in(note)])
