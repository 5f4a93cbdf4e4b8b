"""Read and write the metadata files of Zarr's arrays and groups."""

import json
from typing import Any

from ..errors import RunError, cause_of
from ..files.locations import open_binary
from ..sources.arrays import METADATA
from .outputs import Text

Document = dict[str, Any]  # what a zarr.json holds


def metadata_file(folder: str, document: Document) -> Text:
    return Text(folder + METADATA, json.dumps(document, indent=2).encode())


def document_at(location: str) -> Document:
    try:
        return dict(json.loads(content_at(location)))
    except (ValueError, TypeError) as error:
        raise RunError(f"cannot read {location}: {cause_of(error)}") from error


def content_at(location: str) -> bytes:
    try:
        with open_binary(location) as file:
            return file.read()
    except Exception as error:  # Each storage library has exceptions of its own.
        raise RunError(f"cannot read {location}: {cause_of(error)}") from error
