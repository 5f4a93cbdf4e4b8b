"""The table of codecs that a job can run: fernpack's methods, and the baselines."""

from ...codec import SpecError
from ...codec.tiled import (
    DEFAULT_TILE,
    METHODS,
    Option,
    PixelReader,
    name_in,
    parse,
    parse_spec,
)
from ..fingerprints import Name
from . import avif, external, jpeg2000, jpeg_xl, lossless, pillow, plugins
from .baseline import Baseline, BaselineCodec
from .fern import FernCodec
from .interface import Codec

_DEFINITIONS = {
    "jpeg": Name(pillow.__name__, "JPEG"),
    "jpeg2000": Name(jpeg2000.__name__, "JPEG2000"),
    "webp": Name(pillow.__name__, "WEBP"),
    "avif": Name(avif.__name__, "AVIF"),
    "jxl": Name(jpeg_xl.__name__, "JPEG_XL"),
    "png": Name(lossless.__name__, "PNG"),
    "jpegls": Name(lossless.__name__, "JPEG_LS"),
    "zstd": Name(lossless.__name__, "ZSTD"),
}
BASELINES: dict[str, Baseline] = {name: each.value() for name, each in _DEFINITIONS.items()}


def catalogue() -> dict[str, tuple[str, tuple[Option, ...]]]:
    """Each codec's summary and options."""
    tables = (METHODS.items(), BASELINES.items())
    known = {name: (entry.summary, entry.options) for table in tables for name, entry in table}
    for name, entry in plugins.entry_points().items():
        try:
            plugin = plugins.loaded(entry, Baseline)
            known.setdefault(name, (plugin.summary, plugin.options))
        except SpecError as error:
            known.setdefault(name, (str(error), ()))
    return known


def codec_for(text: str, tile: int, has_masks: bool = False) -> Codec:
    name = name_in(text)
    if name in METHODS:
        return FernCodec(parse_spec(text), tile, has_masks and METHODS[name].takes_masks)
    baseline = BASELINES.get(name) or _plugin(name)
    return BaselineCodec(baseline, parse(text, {name: baseline.options}), _DEFINITIONS.get(name))


def decoder_for(spec: str, data: bytes, channels: int) -> PixelReader:
    """Decodes a stored bitstream. Only the codec's name matters, so old specs still serve."""
    name = name_in(spec)
    codec = external.trusted_codec(spec) if name == external.NAME else codec_for(name, DEFAULT_TILE)
    return codec.decoder(data, channels)


def _plugin(name: str) -> Baseline:
    entries = plugins.entry_points()
    if name not in entries:
        known = ", ".join([*METHODS, *BASELINES, *entries])
        raise SpecError(f"unknown codec {name!r}; the codecs are {known}")
    return plugins.loaded(entries[name], Baseline)
