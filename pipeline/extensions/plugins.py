"""Codecs and metrics that other installed packages add, through entry points."""

from dataclasses import replace
from functools import partial
from importlib import metadata
from typing import Any, TypeVar

from ...codec import SpecError
from ..errors import cause_of

Plugin = TypeVar("Plugin", bound=Any)


def entry_points(noun: str = "codec") -> dict[str, metadata.EntryPoint]:
    return {each.name.lower(): each for each in metadata.entry_points(group=f"fernpack.{noun}s")}


def loaded(entry: metadata.EntryPoint, kind: type[Plugin]) -> Plugin:
    """Load a plug-in, and add its package's version to its own."""
    it = f"the {entry.group.removeprefix('fernpack.')[:-1]} {entry.name} ({entry.value})"
    try:
        plugin = entry.load()
    except Exception as error:
        raise SpecError(f"{it} cannot be loaded: {cause_of(error)}") from error
    if not isinstance(plugin, kind):
        raise SpecError(f"{it} is not a fernpack.pipeline.{kind.__name__}")
    package = entry.dist.name if entry.dist else ""
    versioned: Plugin = replace(plugin, version=partial(_version, plugin, package))
    return versioned


def _version(plugin: Any, package: str) -> str:
    return f"{package} {metadata.version(package)}, {plugin.version()}"
