"""Decode a bitstream of any codec."""

from ...codec import decode
from ...codec.core.arrays import Array
from ...codec.images import MAGIC


def pixels_in(data: bytes, spec: str, channels: int) -> Array:
    if data.startswith(MAGIC):
        return decode(data)
    from ..adapters import decoder_for  # This loads every encoder.
    from ..images.picture import WholePicture

    decoder = decoder_for(spec, data, channels)
    if not isinstance(decoder, WholePicture):
        return decode(data)  # This says what is wrong with it.
    return decoder.pixels
