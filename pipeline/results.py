"""A result: one image under one codec at one target, decoded again and measured."""

import hashlib
import math
from collections.abc import Collection, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..codec.core.arrays import Array
from ..codec.core.code_digest import digest_of_modules
from ..codec.core.stopwatch import working_time
from ..codec.images import DEFAULT_TILE, PixelReader, Window, depth_of, measuring_windows
from .adapters.interface import BOUNDED_TARGETS, Codec, Coded, WholePicture, parse_target
from .errors import ImageError, error_text, is_transient
from .images.losses import Loss
from .images.picture import Facts, Picture
from .images.profiles import changes_colours
from .images.reading import open_picture
from .images.samples import Samples
from .images.viewing import Reading
from .metrics import METRICS, metrics_from, window_sums

_READING_AND_MEASURING = open_picture.__module__, __name__


class Key(NamedTuple):
    """What a result is stored under. It holds nothing of the image's name or place."""

    digest: str  # of the image's content
    codec_key: str
    target: str


# Every stored field after the key's, with its value in a row that failed.
FIELDS: dict[str, Any] = {
    "status": "failed",
    "error": "",
    "notes": "",
    "on_target": False,
    "width": 0,
    "height": 0,
    "channels": 0,
    "bytes": 0,
    **dict.fromkeys(METRICS, math.nan),
    "encode_seconds": math.nan,
    "decode_seconds": math.nan,
    "method": "",
    "bits": 0,
    "max_error": math.nan,
    "source_bytes": 0,
    "dtype": "",
    "alpha": False,
    "trace": "",
    "content": "",
    "is_transient": False,
}


class Result(NamedTuple):
    key: Key
    fields: dict[str, Any]
    data: bytes = b""


class Measured(NamedTuple):
    metrics: dict[str, float]
    decode_seconds: float


def codec_key(codec: Codec, reading: Reading) -> str:
    """Changes with anything but the image and the target that a result depends on."""
    code = digest_of_modules(*_READING_AND_MEASURING, *codec.modules)
    facts = codec.spec, codec.version(), code, reading.record
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:16]


def failed(key: Key, error: Exception) -> Result:
    return Result(key, FIELDS | {"error": error_text(error), "is_transient": is_transient(error)})


def succeeded(
    key: Key, picture: Facts, source_bytes: int, coded: Coded, measured: Measured
) -> Result:
    missed, samples = coded.missed or _broken_bound(key.target, measured), picture.samples
    losses = [loss.note for loss in _losses(picture, coded, measured)]
    off_target = [f"off target: {missed}"] if missed else []
    fields = {
        "status": "ok",
        "notes": "; ".join([*picture.notes, *coded.notes, *losses, *off_target]),
        "on_target": not missed,
        "width": picture.width,
        "height": picture.height,
        "channels": samples.channels,
        "bits": samples.depth.bits,
        "dtype": samples.depth.dtype.name,
        "alpha": samples.has_alpha,
        "source_bytes": source_bytes,
        "bytes": len(coded.data),
        "encode_seconds": coded.seconds,
        "decode_seconds": measured.decode_seconds,
        "method": coded.method,
        "trace": coded.trace,
        "content": str(picture.content or ""),
    }
    return Result(key, FIELDS | fields | measured.metrics, coded.data)


def _losses(picture: Facts, coded: Coded, measured: Measured) -> Iterator[Loss]:
    """Yield what the codec did not keep. Only our own files hold metadata."""
    (icc, exif), colours = picture.metadata, picture.samples.colours
    if not coded.method and icc and (colours not in (1, 3) or changes_colours(icc, colours)):
        yield Loss.PROFILE
    if not coded.method and exif:
        yield Loss.EXIF
    if "alpha_error" in measured.metrics:
        yield Loss.ALPHA


def _broken_bound(target: str, measured: Measured) -> str:
    """No codec is taken at its word."""
    largest = measured.metrics["max_error"]
    is_broken = target.startswith(BOUNDED_TARGETS) and largest > parse_target(target).value
    return f"a sample is off by {largest:g}" * is_broken


def samples_in(row: Mapping[Any, Any]) -> Samples:
    return Samples(row["channels"], depth_of(np.dtype(row["dtype"]), row["bits"]), row["alpha"])


def measure(
    codec: Codec, picture: Picture, data: bytes, metrics: Collection[str] = tuple(METRICS)
) -> Measured:
    """Decode the bytes, and compare what comes out with the picture."""
    layout = picture.facts.layout(DEFAULT_TILE)
    start = working_time()
    decode = codec.decoder(data, picture.channels)
    size = picture.height, picture.width
    if isinstance(decode, WholePicture) and decode.pixels.shape[:2] != size:
        raise ImageError(f"the decoder returned a picture of another shape, {decode.pixels.shape}")
    decoder = TimedDecoder(decode, picture.channels)
    decoder.seconds = working_time() - start
    windows = measuring_windows(layout)
    sums = [window_sums(layout, window, picture.read, decoder, metrics) for window in windows]
    return Measured(metrics_from(sums), decoder.seconds)


class TimedDecoder:
    def __init__(self, decode: PixelReader, channels: int) -> None:
        self._decode, self._channels = decode, channels
        self.seconds = 0.0

    def __call__(self, window: Window) -> Array:
        start = working_time()
        pixels = self._decode(window)
        self.seconds += working_time() - start
        if pixels.shape != (window.height, window.width, *[self._channels] * (self._channels > 1)):
            raise ImageError(f"the decoder returned a picture of another shape, {pixels.shape}")
        return pixels
