"""One file as one .fern file, from which it can be restored with nothing else."""

from collections.abc import Callable

from ... import codec
from ...codec.images import Metadata
from ..errors import ImageError
from ..images.losses import loss_in
from ..images.picture import Picture
from ..images.reading import ImageFile, layers_in, open_picture
from ..images.viewing import Reading
from .interface import NotRestorableError, Pixels
from .packing import unpacked
from .proving import add_remainder, are_equal, proven
from .rebuilding import fern_pixels, holding


def encoded_reversibly(
    file: ImageFile, reading: Reading, encode: Callable[[Picture], bytes]
) -> bytes:
    """Return a file that holds the remainder, and in that any further pages and levels.

    `encode` must code a picture exactly. ImageError says why a file could not be restored.
    """
    count = sum(layers_in(file))
    first, *others = [file._replace(layer=n) for n in range(count)] if count > 1 else [file]
    with open_picture(first, reading) as picture:
        if picture.jpeg:
            return _recompressed(picture.jpeg)
        add_remainder(picture, first)
        try:
            _, stored = proven(picture, first)
        except NotRestorableError as error:
            raise ImageError(f"it could not be restored, since {error}") from None
        data = _encoded(picture, encode)
    attached = []
    for other in others:
        with open_picture(other, reading) as picture:
            attached.append(_encoded(picture, encode))
    return holding(data, unpacked(stored, Metadata())._replace(attached=tuple(attached)))


def _recompressed(jpeg: bytes) -> bytes:
    try:
        return codec.encode_jpeg(jpeg)
    except ValueError as error:
        raise ImageError(f"it could not be restored, since {error}") from None


def _encoded(picture: Picture, encode: Callable[[Picture], bytes]) -> bytes:
    if loss := loss_in("; ".join(picture.notes)):
        raise ImageError(f"it is not coded, since {loss.reason}")
    decoded = fern_pixels(data := encode(picture))
    if not are_equal(decoded, Pixels(picture.width, picture.height, picture.read)):
        raise ImageError("its bitstream does not decode to the same samples")
    return data
