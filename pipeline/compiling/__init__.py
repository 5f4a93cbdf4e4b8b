"""Compile ahead, so that no later process has to. A kernel is compiled by being run.

The files in this folder are of the formats that have a decoder but no encoder.
"""

from collections.abc import Iterator, Sequence
from functools import cache
from importlib.resources import files

import imagecodecs
import numpy as np

from ...codec import decode, encode, encode_jpeg, info
from ...codec.core.arrays import Array, Uint8s
from ...codec.specs import METHODS, name_in, parse_spec
from ...codec.tiles import partition_of
from .. import metrics

_KEYS_WITH_KERNELS = ("preset", "effort", "decoder", "improve")
_FAST_EXACT = "auto:decoder=fast"
_Y, _X = np.indices((48, 48))


@cache
def warm_up(spec: str, is_masked: bool) -> None:
    """Compile the kernels that a spec runs on most pictures."""
    for picture in (_waves(), _waves()[..., 0]):
        decode(encode(picture, spec, quality=40, mask=_X > _Y if is_masked else None))
    if METHODS[name_in(spec)].forecasts and not (is_masked or parse_spec(spec).is_paper):
        encode(_waves(), spec, psnr=30)
    if METHODS[name_in(spec)].bounds_errors and not is_masked:
        for picture in (_waves(), _waves() & np.uint8(128)):
            decode(encode(picture, spec, max_error=1))


def warm_up_jpeg() -> None:
    encode_jpeg(bytes(imagecodecs.jpeg8_encode(_waves(), subsampling="420")))


def compile_all(specs: Sequence[str]) -> Iterator[str]:
    """Compile some specs, or else everything, and yield the name of each part when it is done."""
    for spec in specs or METHODS:
        _run_everything(str(parse_spec(spec)))
        for variant in () if specs else _variants(spec):
            has_own_kernels = variant.endswith("preset=paper") or variant == _FAST_EXACT
            (_run_everything if has_own_kernels else _run_once)(variant)
        yield spec
    for file in () if specs else files(__name__).iterdir():
        if file.name.endswith(".fern"):
            _read(file.read_bytes())
    if any(METHODS[name_in(spec)].bounds_errors for spec in specs or METHODS):
        warm_up_jpeg()
        yield "JPEG recompression"
    metrics.warm_up()
    yield "the metrics"


def _variants(name: str) -> Iterator[str]:
    """Yield a spec for each value of each key that leads to other kernels.

    Improvement is included under both presets.
    """
    options = {each.key: each.valid.split(", ") for each in METHODS[name].options}
    for key in _KEYS_WITH_KERNELS:
        yield from (f"{name}:{key}={word}" for word in options.get(key, ()))
    if "passes" in options:
        yield f"{name}:preset=paper,improve=local,passes=1"


def _run_once(spec: str) -> None:
    _read(encode(_waves(), spec, quality=40))


def _run_everything(spec: str) -> None:
    method = METHODS[name_in(spec)]
    for each in (*method.chooses_from, spec):
        warm_up(each, False)
    pictures: list[Array] = [_waves(), _waves()[..., 0], _waves() & 128]
    if method.takes_any_samples and not parse_spec(spec).is_paper:
        pictures += [picture for kind in ("u2", "i2", "i1") for picture in _deep(kind)]
    for picture in pictures:
        for quality in (20, 80):
            _read(encode(picture, spec, quality=quality))
        for error in (0, 1) if method.bounds_errors else ():
            _read(encode(picture, spec, max_error=error))
    if method.bounds_errors and not parse_spec(spec).is_paper:
        for field in _fields():
            _read(encode(field, spec, max_error=1))
        for dtype in ("u1", "u2"):
            _read(encode(_repeated_noise(dtype), spec, lossless=True))
    _read(encode(_waves(), spec, bpp=2, tile=32))
    _read(encode(np.dstack([_waves(), _waves()[..., 0]]), spec, quality=40, alpha=True))
    if method.takes_masks:
        _read(encode(_waves(), spec, quality=40, mask=_X > _Y))


def _read(data: bytes) -> None:
    info(data), partition_of(data), decode(data), decode(data, scale=2), decode(data, reduce=2)


def _waves() -> Uint8s:
    """Return a small picture with enough detail to reach every step of a coder."""
    waves = [np.sin(_X / 3 + _Y * _Y / period) * np.cos(_X * _Y / 70) for period in (20, 30, 45)]
    return np.asarray(128 + 120 * np.stack(waves, axis=2), np.uint8)


def _deep(dtype: str) -> list[Array]:
    bands = np.dstack([_waves(), _waves()[::-1]]).astype(dtype)
    return [bands[..., 0], bands[..., :3], bands]


def _repeated_noise(dtype: str) -> Array:
    """Return a drawing that has more colours than a palette holds."""
    return np.random.default_rng(0).integers(0, 256, (20, 20, 3), dtype).repeat(4, axis=1)


def _fields() -> list[Array]:
    """Return floating-point samples that are rough, and smooth ones with a spike and a gap."""
    smooth = (_X + _Y).astype(np.float32)
    smooth[9, 9], smooth[20:, 20:] = 0, np.nan
    return [_waves().astype(np.float32), smooth]
