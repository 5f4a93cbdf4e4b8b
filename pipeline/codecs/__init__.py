"""The table of codecs that a job can run: fernpack's methods, and the baselines."""

from collections.abc import Callable

from ...codec.control.spec import Option, name_in, parse
from ...codec.core.arrays import Uint8s
from ...codec.file.layout import DEFAULT_TILE, Window
from ...codec.methods import METHODS, parse_spec
from . import jpeg_xl, pillow
from .baseline import Baseline, BaselineCodec
from .fern import FernCodec
from .interface import Codec

BASELINES: dict[str, Baseline] = {
    "jpeg": pillow.JPEG,
    "jpeg2000": pillow.JPEG2000,
    "webp": pillow.WEBP,
    "avif": pillow.AVIF,
    "jxl": jpeg_xl.JPEG_XL,
}


def catalogue() -> dict[str, tuple[str, tuple[Option, ...]]]:
    """Each codec's summary and options."""
    tables = (METHODS.items(), BASELINES.items())
    return {name: (entry.summary, entry.options) for table in tables for name, entry in table}


def codec_for(text: str, tile: int, has_masks: bool = False) -> Codec:
    if name_in(text) in METHODS:
        return FernCodec(parse_spec(text), tile, has_masks and METHODS[name_in(text)].takes_masks)
    spec = parse(text, {name: options for name, (_, options) in catalogue().items()})
    return BaselineCodec(BASELINES[spec.name], spec)


def decoder_for(spec: str, data: bytes, channels: int) -> Callable[[Window], Uint8s]:
    """Decodes a stored bitstream. Only the codec's name matters, so old specs still serve."""
    return codec_for(name_in(spec), DEFAULT_TILE).decoder(data, channels)
