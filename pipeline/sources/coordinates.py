"""Recognise the arrays that hold the coordinates of others, as the CF conventions mark them."""

import json
import posixpath
import re
from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Any

import zarr

from ..files.locations import child_of, exists, file_system, open_binary, parent_of
from ..files.retries import retried
from ..files.walking import fingerprint_at

_GROUP_FILES = ("zarr.json", ".zgroup", ".zattrs", ".zmetadata")
_NAME = re.compile(r"(x|nav_|geo)?(lat(itude)?|lon(g(itude)?)?)(_\w+)?|\w+_(bnds|bounds|vertices)")
_STANDARD_NAME = re.compile(r"(grid_)?(latitude|longitude)|projection_[xy]_coordinate|time")
_UNITS = re.compile(r"degrees?_?(north|east|n|e)|\w+ since .*")
_REFERENCES = ("coordinates", "bounds", "climatology")  # These attributes list other arrays.


def is_coordinate(array: zarr.Array[Any], location: str) -> bool:
    name, attributes = posixpath.basename(location.rstrip("/")), array.attrs.asdict()
    marks = (
        (_NAME, name.removesuffix(".zarr")),
        (_STANDARD_NAME, attributes.get("standard_name")),
        (_UNITS, attributes.get("units")),
    )
    if "axis" in attributes or any(rule.fullmatch(str(text).lower()) for rule, text in marks):
        return True
    # Only data sets that name their axes, as xarray's do, refer from one array to another.
    is_named = getattr(array.metadata, "dimension_names", None) or "_ARRAY_DIMENSIONS" in attributes
    if not is_named:
        return False
    group = parent_of(location)
    fingerprints = tuple(_fingerprint_or_none(child_of(group, each)) for each in _GROUP_FILES)
    if fingerprints == (None,) * len(fingerprints):
        return False
    return name in (_referred_to if "" in fingerprints else _remembered)(group, fingerprints)


def _fingerprint_or_none(location: str) -> str | None:
    return fingerprint_at(location) if exists(location) else None


def _referred_to(group: str, fingerprints: object) -> frozenset[str]:
    """Return the names that a group or any of its members lists. `fingerprints` serve the cache."""
    system, path = file_system(group)
    names = (posixpath.basename(each.rstrip("/")) for each in retried(system.ls, path, False))
    nodes = [group, *(child_of(group, name) for name in names if name not in _GROUP_FILES)]
    texts = (str(each.get(key, "")) for each in map(_attributes_of, nodes) for key in _REFERENCES)
    return frozenset(" ".join(texts).split())


_remembered = lru_cache(8)(_referred_to)  # Each of a group's arrays asks the same.


def _attributes_of(node: str) -> Mapping[str, Any]:
    """Read the file itself, since Zarr refuses to open some arrays whose attributes are sound."""
    for name in ("zarr.json", ".zattrs"):
        with (
            suppress(FileNotFoundError, NotADirectoryError, ValueError, TypeError),
            open_binary(child_of(node, name)) as file,
        ):
            document = dict(json.load(file))
            return dict(document.get("attributes", {})) if name == "zarr.json" else document
    return {}
