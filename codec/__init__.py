"""A fractal image codec: arrays in, bytes out."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .decoding import Info, decode, decode_jpeg, info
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
    """On first use, so that decoding imports no encoder."""
    if name not in ("encode", "encode_jpeg"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(".encoding", __name__), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
