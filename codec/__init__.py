"""A fractal image codec: arrays in, bytes out."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .decoding import Info, decode, info
from .errors import DecodeError, SpecError, TargetError

if TYPE_CHECKING:
    from .encoding import encode

__all__ = ["DecodeError", "Info", "SpecError", "TargetError", "decode", "encode", "info"]


def __getattr__(name: str) -> Any:
    """On first use, so that decoding imports no encoder."""
    if name != "encode":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return import_module(".encoding", __name__).encode


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
