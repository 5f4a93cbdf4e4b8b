"""The table of codecs that a job can run: fernpack's methods, and the baselines."""

from ...codec import SpecError
from ...codec.images import DEFAULT_TILE, PixelReader
from ...codec.specs import METHODS, Option, name_in, parse, parse_spec
from ..extensions import plugins
from . import avif, external, jpeg2000, jpeg_xl, lossless, pillow, scientific, zstd
from .baseline import Baseline, BaselineCodec
from .fern import FernCodec
from .interface import Codec

BASELINES = {
    "jpeg": pillow.JPEG,
    "jpeg2000": jpeg2000.JPEG2000,
    "webp": pillow.WEBP,
    "avif": avif.AVIF,
    "jxl": jpeg_xl.JPEG_XL,
    "png": lossless.PNG,
    "jpegls": lossless.JPEG_LS,
    zstd.NAME: zstd.ZSTD,
    "sz3": scientific.SZ3,
    "sperr": scientific.SPERR,
    "zfp": scientific.ZFP,
    "lerc": scientific.LERC,
}


def catalogue() -> dict[str, tuple[str, tuple[Option, ...]]]:
    """Return each codec's summary and options."""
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
    return BaselineCodec(baseline, parse(text, {name: baseline.options}), name in BASELINES)


def holds_a_profile(spec: str) -> bool:
    """Whether a codec's files hold the colour profile of any picture, at any target."""
    return name_in(spec) in (*METHODS, "png", "jpeg", "webp")


def recompresses_jpeg(spec: str) -> bool:
    """Whether a codec can hold a whole JPEG file. An external program has an empty spec."""
    return bool(spec) and codec_for(spec, DEFAULT_TILE).recompressor is not None


def decoder_for(spec: str, data: bytes, channels: int) -> PixelReader:
    """Return the decoder of a stored bitstream.

    Only the codec's name matters, so old specs still serve.
    """
    name = name_in(spec)
    codec = external.trusted_codec(spec) if name == external.NAME else codec_for(name, DEFAULT_TILE)
    return codec.decoder(data, channels)


def _plugin(name: str) -> Baseline:
    entries = plugins.entry_points()
    if name not in entries:
        known = ", ".join([*METHODS, *BASELINES, *entries])
        raise SpecError(f"unknown codec {name!r}; the codecs are {known}")
    return plugins.loaded(entries[name], Baseline)
