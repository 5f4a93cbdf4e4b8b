"""A result: one image under one codec at one target, decoded again and measured."""

import hashlib
import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple

from ..codec.core.arrays import Uint8s
from ..codec.tiled import LARGEST_TILE, Layout, Window, measuring_windows
from .adapters.interface import Codec, Coded, WholePicture
from .errors import ImageError
from .fingerprints import Name, fingerprint
from .images.picture import Facts, Picture
from .images.reading import open_picture
from .images.viewing import Reading
from .metrics import METRICS, metrics_from, window_sums

_READING_AND_MEASURING = Name(open_picture.__module__, "open_picture"), Name(__name__, "measure")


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
    "trace": "",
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
    code = fingerprint(*_READING_AND_MEASURING, *codec.definitions)
    facts = codec.spec, codec.version(), code, reading.grey, reading.value_range
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:16]


def failed(key: Key, error: str) -> Result:
    return Result(key, FIELDS | {"error": error})


def succeeded(key: Key, picture: Facts, coded: Coded, measured: Measured) -> Result:
    fields = {
        "status": "ok",
        "notes": "; ".join([*picture.notes, *[f"off target: {coded.missed}"] * bool(coded.missed)]),
        "on_target": not coded.missed,
        "width": picture.width,
        "height": picture.height,
        "channels": picture.channels,
        "bytes": len(coded.data),
        "encode_seconds": coded.seconds,
        "decode_seconds": measured.decode_seconds,
        "method": coded.method,
        "trace": coded.trace,
    }
    return Result(key, FIELDS | fields | measured.metrics, coded.data)


def measure(codec: Codec, picture: Picture, data: bytes) -> Measured:
    """Decode the bytes, and compare what comes out with the picture."""
    layout = Layout(picture.width, picture.height, picture.channels, LARGEST_TILE)
    start = time.perf_counter()
    decode = codec.decoder(data, picture.channels)
    size = picture.height, picture.width
    if isinstance(decode, WholePicture) and decode.pixels.shape[:2] != size:
        raise ImageError(f"the decoder returned a picture of another shape, {decode.pixels.shape}")
    decoder = TimedDecoder(decode, picture.channels)
    decoder.seconds = time.perf_counter() - start
    windows = measuring_windows(layout)
    sums = [window_sums(layout, window, picture.read, decoder) for window in windows]
    return Measured(metrics_from(sums), decoder.seconds)


class TimedDecoder:
    def __init__(self, decode: Callable[[Window], Uint8s], channels: int) -> None:
        self._decode, self._channels = decode, channels
        self.seconds = 0.0

    def __call__(self, window: Window) -> Uint8s:
        start = time.perf_counter()
        pixels = self._decode(window)
        self.seconds += time.perf_counter() - start
        if pixels.shape != (window.height, window.width, *[3] * (self._channels == 3)):
            raise ImageError(f"the decoder returned a picture of another shape, {pixels.shape}")
        return pixels
