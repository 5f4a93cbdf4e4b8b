"""Translate the attributes of OME-Zarr 0.4, which needs Zarr 2, into 0.5, which needs Zarr 3.

The two differ only in where things are: 0.5 puts them under the key `ome`, with one version.
"""

import posixpath
from collections.abc import Mapping
from typing import Any

Attributes = dict[str, Any]
_VERSIONED = ("multiscales", "image-label", "plate", "well", "omero")
_LAYOUT = "bioformats2raw.layout"
_KEYS = (*_VERSIONED, "labels", "series", _LAYOUT)


def as_ome_05(groups: Mapping[str, Attributes]) -> dict[str, Attributes]:
    """Return the new attributes of those Zarr 2 groups, by folder, that belong to OME-Zarr 0.4.

    Words such as `labels` are common, so a group is taken for OME-Zarr only by its relatives.
    """
    images = [folder for folder, attributes in groups.items() if _is_04(attributes)]
    members = {each for folder in images for each in _with_ancestors(folder)}
    members |= {f"{folder}labels/" for folder in images}
    members |= {f"{folder}OME/" for folder in members if _LAYOUT in groups.get(folder, ())}
    translated = {folder: _translated(folder, groups[folder]) for folder in members & groups.keys()}
    return {folder: each for folder, each in translated.items() if each}


def is_older_than_04(attributes: Attributes) -> bool:
    """Whether a group is an image of OME-Zarr 0.1 to 0.3, which lacks facts that 0.5 needs."""
    versions = (each.get("version") for each in _objects_in(attributes.get("multiscales")))
    return any(version in ("0.1", "0.2", "0.3") for version in versions)


def _is_04(attributes: Attributes) -> bool:
    """Whether attributes are those of version 0.4.

    The version is optional, but only 0.4 gives its axes as objects.
    """
    objects = (each for key in _VERSIONED for each in _objects_in(attributes.get(key)))
    return not is_older_than_04(attributes) and any(
        each.get("version") == "0.4" or ("datasets" in each and _objects_in(each.get("axes")))
        for each in objects
    )


def _with_ancestors(folder: str) -> list[str]:
    return ["", *(folder[: at + 1] for at, letter in enumerate(folder) if letter == "/")]


def _translated(folder: str, attributes: Attributes) -> Attributes | None:
    """Return a group's attributes in the form of 0.5.

    The keys `labels` and `series` belong to OME-Zarr only in groups of certain names.
    """
    name = posixpath.basename(folder.rstrip("/"))
    foreign = [key for key, home in (("labels", "labels"), ("series", "OME")) if name != home]
    moved = {key: attributes[key] for key in _KEYS if key in attributes and key not in foreign}
    if not moved or "ome" in attributes:
        return None
    ome = {key: _unversioned(each) if key in _VERSIONED else each for key, each in moved.items()}
    if isinstance(ome.get("plate"), dict):  # Only a plate still has a version of its own.
        ome["plate"]["version"] = "0.5"
    others = {key: value for key, value in attributes.items() if key not in moved}
    return {"ome": {"version": "0.5", **ome}, **others}


def _unversioned(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_unversioned, value))
    is_object = isinstance(value, dict)
    return {key: each for key, each in value.items() if key != "version"} if is_object else value


def _objects_in(value: Any) -> list[Attributes]:
    return [
        each for each in (value if isinstance(value, list) else [value]) if isinstance(each, dict)
    ]
