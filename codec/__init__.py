"""Encode arrays of pixels as .fern files, and decode them, with wavelet, fractal and exact coders.

Start with `encode` and `decode`. Importing this package imports neither Dask nor Zarr.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .decoding.describing import Info, info
from .decoding.pictures import decode, decode_jpeg
from .errors import DecodeError, SpecError, TargetError

if TYPE_CHECKING:
    from .encoding import encode, encode_jpeg

__all__ = [
    "DecodeError",
    "Info",
    "SpecError",
    "TargetError",
    "decode",
    "decode_jpeg",
    "encode",
    "encode_jpeg",
    "info",
]


def __getattr__(name: str) -> Any:
    """Import the encoders only when they are first used, so that decoding starts sooner."""
    if name not in ("encode", "encode_jpeg"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(".encoding", __name__), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
