"""Baselines that other installed packages add, through the entry point group `fernpack.codecs`."""

from dataclasses import replace
from functools import partial
from importlib import metadata

from ...codec import SpecError
from ..errors import cause_of
from .baseline import Baseline


def entry_points() -> dict[str, metadata.EntryPoint]:
    return {entry.name.lower(): entry for entry in metadata.entry_points(group="fernpack.codecs")}


def loaded(entry: metadata.EntryPoint) -> Baseline:
    try:
        baseline = entry.load()
    except Exception as error:
        raise SpecError(
            f"the codec {entry.name} ({entry.value}) cannot be loaded: {cause_of(error)}"
        ) from error
    if not isinstance(baseline, Baseline):
        raise SpecError(
            f"the codec {entry.name} ({entry.value}) is not a fernpack.pipeline.Baseline"
        )
    package = entry.dist.name if entry.dist else ""
    return replace(baseline, version=partial(_version, baseline, package))


def _version(baseline: Baseline, package: str) -> str:
    return f"{package} {metadata.version(package)}, {baseline.version()}"
