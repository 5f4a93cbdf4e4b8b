"""The schema of a result, which is one image under one codec at one target."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from .errors import error_text, is_transient


class Key(NamedTuple):
    """What a result is stored under. It holds nothing of the image's name or place."""

    digest: str  # the digest of the image's content
    codec_key: str
    target: str

    @classmethod
    def of(cls, row: Mapping[Any, Any]) -> "Key":
        return cls(*(row[name] for name in cls._fields))


# These are the stored fields after the key's, each with its value in a row that failed.
FIELDS: dict[str, Any] = {
    "status": "failed",
    "error": "",
    "notes": "",
    "on_target": False,
    "width": 0,
    "height": 0,
    "channels": 0,
    "bytes": 0,
    **dict.fromkeys(("psnr", "psnr_y", "ssim", "ms_ssim"), math.nan),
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
    "score": math.nan,  # SSIMULACRA 2, if a conversion needed it to choose a bitstream
    "source_width": 0,  # before any resizing
    "source_height": 0,
    "is_nearest": False,  # whether it was resized by the nearest neighbour
}


class Result(NamedTuple):
    key: Key
    fields: dict[str, Any]
    data: bytes = b""


def failed(key: Key, error: Exception, content: str | None = None) -> Result:
    """Return a failed result. `content` is what the image was taken for, if it could be read."""
    cause = {"error": error_text(error), "is_transient": is_transient(error)}
    return Result(key, FIELDS | cause | {"content": str(content or "")})
