"""A fractal image codec: arrays in, bytes out."""

from .decoding import Info, decode, info
from .encoding import encode
from .errors import DecodeError, SpecError, TargetError

__all__ = ["DecodeError", "Info", "SpecError", "TargetError", "decode", "encode", "info"]
