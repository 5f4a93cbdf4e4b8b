"""Field types for stored models whose values JSON, or pydantic, would not take as they are."""

import base64
from typing import Annotated

import pydantic
from pydantic import PlainSerializer, PlainValidator


def _text(value: object) -> str:
    if not isinstance(value, str):
        raise ValueError("expected text")
    return value


def _bytes(value: object) -> bytes:
    return value if isinstance(value, bytes) else base64.b64decode(_text(value), validate=True)


Name = Annotated[str, PlainValidator(_text)]  # A file's name need not be valid Unicode.
Bytes = Annotated[
    bytes, PlainValidator(_bytes), PlainSerializer(lambda data: base64.b64encode(data).decode())
]


class Stored(pydantic.BaseModel, extra="forbid"):
    """A model that refuses fields which it does not know, and so drops none."""
