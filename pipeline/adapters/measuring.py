"""Decode what a codec made, measure it against the picture, and make a result of that."""

import hashlib
from collections.abc import Collection, Iterator, Mapping
from typing import Any, NamedTuple

import imagecodecs
import numpy as np

from ...codec.core.arrays import Array
from ...codec.core.code_digest import digest_of_modules
from ...codec.core.stopwatch import working_time
from ...codec.images import DEFAULT_TILE, PixelReader, Window, depth_of, measuring_windows
from ...codec.metrics.ssimulacra2 import score_of
from .. import remainders
from ..errors import ImageError
from ..images.losses import Loss
from ..images.picture import Facts, Picture, WholePicture
from ..images.profiles import changes_colours
from ..images.reading import open_picture
from ..images.samples import Samples
from ..images.viewing import Purpose, Reading
from ..metrics import METRICS, as_seen, metrics_from, window_sums
from ..results import FIELDS, Key, Result
from .interface import BOUNDED_TARGETS, Codec, Coded, parse_target

_READING_AND_MEASURING = open_picture.__module__, __name__, f"{__package__}.recompressing"


class Measured(NamedTuple):
    metrics: dict[str, float]
    decode_seconds: float


def codec_key(codec: Codec, reading: Reading) -> str:
    """Return a digest of all that a result depends on, apart from its image and its target."""
    code = digest_of_modules(*_READING_AND_MEASURING, *codec.modules)
    code += remainders.code_digest() if reading.is_reversible else ""
    return _key_of(codec.spec, codec.version(), code, reading.record)


def key_of_proofs(reading: Reading) -> str:
    """Return what stands for a codec's key in the results that prove that files can be restored."""
    return _key_of(remainders.code_digest(), imagecodecs.__version__, reading.record)


def _key_of(*facts: object) -> str:
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:16]


def succeeded(
    key: Key, picture: Facts, source_bytes: int, coded: Coded, measured: Measured
) -> Result:
    missed, samples = coded.missed or broken_bound(key.target, measured), picture.samples
    losses = list(_losses(picture, coded, measured))
    off_target = [f"off target: {missed}"] if missed else []
    fields = {
        "status": "ok",
        "notes": "; ".join(
            [*picture.notes, *coded.notes, *losses, *_doubts(key, measured), *off_target]
        ),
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
        "source_width": picture.source_size[0],
        "source_height": picture.source_size[1],
        "is_nearest": picture.is_nearest,
    }
    return Result(key, FIELDS | fields | measured.metrics, coded.data)


def _losses(picture: Facts, coded: Coded, measured: Measured) -> Iterator[str]:
    """Yield a note for each thing that the codec's file does not have. Ours have all metadata."""
    metadata, colours = picture.metadata, picture.samples.colours
    held = metadata if coded.method else coded.metadata
    is_restorable = picture.purpose == Purpose.REVERSIBLE
    if metadata.palette and not held.palette:
        yield Loss.PALETTE.note
    elif metadata.icc != held.icc and (
        colours not in (1, 3) or changes_colours(metadata.icc, colours)
    ):
        shown = "its colour profile is only in the manifest, so viewers show other colours"
        yield shown if is_restorable else Loss.PROFILE.note
    if metadata.exif != held.exif:
        shown = "its EXIF data, with any orientation, is only in the manifest"
        yield shown if is_restorable else Loss.EXIF.note
    if "alpha_error" in measured.metrics:
        yield Loss.ALPHA.note
    if "gap_errors" in measured.metrics:
        yield Loss.GAPS.note


def _doubts(key: Key, measured: Measured) -> Iterator[str]:
    """Yield a warning if an error bound is as large as the picture's whole range.

    One bound serves a whole data set, whose floating-point arrays may be of any scale.
    """
    span, is_bounded = measured.metrics.get("range", 0), key.target.startswith(BOUNDED_TARGETS)
    if is_bounded and measured.metrics["max_error"] and 0 < span <= parse_target(key.target).value:
        yield "the bound is wider than the range of its values, or of a chunk's (see --exact)"


def broken_bound(target: str, measured: Measured) -> str:
    """Say how a decoded picture breaks its error bound, whatever the codec has claimed."""
    if not target.startswith(BOUNDED_TARGETS):
        return ""
    if "gap_errors" in measured.metrics:
        return "a gap has changed, or a valid sample has become one"
    largest = measured.metrics["max_error"]
    return f"a sample is off by {largest:g}" if largest > parse_target(target).value else ""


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


def ssimulacra2_of(codec: Codec, picture: Picture, data: bytes) -> float:
    layout, decode = picture.facts.layout(DEFAULT_TILE), codec.decoder(data, picture.channels)
    return score_of(layout, picture.read, as_seen(layout, picture.read, decode))


class TimedDecoder:
    def __init__(self, decode: PixelReader, channels: int) -> None:
        self._decode, self._channels = decode, channels
        self.seconds = 0.0

    def __call__(self, window: Window) -> Array:
        start = working_time()
        pixels = self._decode(window)
        self.seconds += working_time() - start
        channels = [self._channels] if self._channels > 1 else []
        if pixels.shape != (window.height, window.width, *channels):
            raise ImageError(f"the decoder returned a picture of another shape, {pixels.shape}")
        return pixels
