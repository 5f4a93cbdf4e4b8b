"""Recognise the arrays that hold the coordinates of others, as the CF conventions mark them."""

import posixpath
import re
from collections.abc import Iterator, Mapping
from typing import Any

import zarr

from ..images.readers.zarr_arrays import parent_group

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
    return bool(is_named) and any(name in _listed_in(each) for each in _attributes_near(location))


def _attributes_near(location: str) -> Iterator[Mapping[str, Any]]:
    """Yield the attributes of the group that holds an array, and of each array in that group."""
    if (group := parent_group(location)) is not None:
        yield group.attrs
        yield from (array.attrs for array in group.array_values())


def _listed_in(attributes: Mapping[str, Any]) -> list[str]:
    return " ".join(str(attributes.get(key, "")) for key in _REFERENCES).split()
