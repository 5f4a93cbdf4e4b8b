"""The `convert` command."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import click

from ... import workflows
from ...pipeline.errors import counted, counts_in_words
from ...pipeline.report.wording import time_text
from .exits import FAILURE
from .options import (
    BITS,
    CODECS,
    JSON,
    NODATA,
    TILE,
    cluster_options,
    one_target_options,
    training_options,
)
from .restoring import restores_in_words

if TYPE_CHECKING:
    from ..converting.command import Conversion

_SIZE_UNITS = "bytes", "kB", "MB", "GB", "TB", "PB"
_REASONS = {
    "smaller": "already smaller",
    "off_target": "off target",
    "would_lose": "would lose something",
    "not_coded": "could not be coded",
    "excluded": "excluded",
}


@click.command()
@click.argument("source")
@click.argument("out")
@CODECS
@one_target_options
@click.option("--sample", type=int, metavar="N", help="Estimate from N images, and write nothing.")
@click.option(
    "--column",
    multiple=True,
    metavar="NAME",
    help="A Parquet or CSV column to convert.  [default: every Parquet column of images]",
)
@click.option("--keep", multiple=True, metavar="GLOB", help="Leave these images as they are.")
@click.option("--exact", multiple=True, metavar="GLOB", help="Code these exactly, as label images.")
@click.option("--lossy", multiple=True, metavar="GLOB", help="Never treat these as label images.")
@click.option("--prune", is_flag=True, help="Delete the outputs whose originals are gone.")
@click.option("--strip", is_flag=True, help="Drop the metadata, and turn the pictures upright.")
@training_options
@click.option("--keep-names", is_flag=True, help="Keep each name and suffix, for data loaders.")
@click.option("--all", is_flag=True, help="Convert even the images that would grow.")
@BITS
@NODATA
@TILE
@click.option("--store", metavar="PATH_OR_URL", help="Keep and reuse results in this Zarr store.")
@cluster_options
@JSON
def convert(source: str, out: str, as_json: bool, **arguments: Any) -> None:
    """Write a data set again, in its own kind and layout, with its images coded anew.

    SOURCE is anything that `run` takes, and is never changed. Give one target. Of several
    codecs, each image gets the smallest that meets it. Repeat the command to resume it.
    """
    from .printing import print_some_failures

    given = {key: value for key, value in arguments.items() if value != () and value is not False}
    outcome = workflows.convert(source, out, progress=True, **given)
    print_some_failures(map(": ".join, outcome.failures.items()), "--json")
    click.echo(json.dumps(asdict(outcome)) if as_json else _in_words(outcome))
    if outcome.failed:
        raise click.exceptions.Exit(FAILURE)


def _in_words(outcome: "Conversion") -> str:
    counts, before, guess = _counts_of(outcome), outcome.source_bytes, outcome.estimate
    if guess is None:
        after = f"{outcome.bytes:,} after{_share(outcome.bytes, before)}"
        sizes = f"{before:,} bytes before, {after}, and {outcome.manifest_bytes:,} in the manifest"
        return f"{counts}\n{sizes}\nOutput: {outcome.out}"
    return (
        f"A sample of {guess['sampled']:,} of the {guess['images']:,} images: {counts}\n"
        f"{_size(before)} would become {_size(guess['bytes'])}{_share(guess['bytes'], before)}; "
        f"95% interval {_size(guess['low'])} to {_size(guess['high'])}\n"
        f"{_speeds(guess)}{_answers(guess)}"
        f"Coding would take about {_duration(guess['core_seconds'])} on one core. "
        "Nothing was written."
    )


def _speeds(guess: Mapping[str, Any]) -> str:
    before, after = guess["source_decodes_per_second"], guess["decodes_per_second"]
    if not (before and after):
        return ""
    new, old = (f"{rate:,.{2 if rate < 10 else 0}f}" for rate in (after, before))
    rates = f"{new} images a second on one core, and the source at {old}"
    return f"The output decodes at {rates}, so it takes {time_text(before / after)}\n"


def _answers(guess: Mapping[str, Any]) -> str:
    if "judged" not in guess:
        return ""
    if not guess["judged"]:
        return "The model has judged no image\n"
    images = counted(guess["judged"], "image")
    return (
        f"The model's agreement is {guess['agreement']:.1%} on {images}; "
        f"95% interval {guess['agreement_low']:.1%} to {guess['agreement_high']:.1%}. "
        f"The similarity of its outputs is {guess['similarity']:.4f}\n"
    )


def _counts_of(outcome: "Conversion") -> str:
    units = {name: counts_in_words(counts) for name, counts in outcome.units.items()}
    by_codec = _parts(outcome.by_codec) if len(outcome.by_codec) > 1 else ""
    reasons = _parts({_REASONS[reason]: count for reason, count in outcome.kept_because.items()})
    lines = [
        f"{units['converted']} converted{by_codec}, {units['kept']} kept{reasons}, "
        f"{outcome.failed:,} failed"
    ]
    if outcome.resized:
        lines.append(f"Resized: {counted(outcome.resized, 'image')}")
    if outcome.restores:
        lines.append(f"`restore` gives them back: {restores_in_words(outcome.restores)}")
    if outcome.exact:
        lines.append(
            f"Spared the lossy target, as labels, coordinates or the like: {units['exact']}"
        )
    if outcome.left_over:
        files = counted(outcome.left_over, "file")
        lines.append(f"Left in the output from earlier runs: {files} (see --prune)")
    if outcome.pruned:
        lines.append(f"Pruned from the output: {counted(outcome.pruned, 'file')}")
    return "\n".join(lines)


def _parts(counts: Mapping[str, int]) -> str:
    parts = ", ".join(f"{count:,} {name}" for name, count in counts.items())
    return f" ({parts})" if counts else ""


def _share(after: int, before: int) -> str:
    change = after / max(before, 1) - 1
    if abs(change) < 0.0005:
        return " (about the same)"
    return f" ({abs(change):.1%} {'more' if change > 0 else 'less'})"


def _size(count: float) -> str:
    """Return a count of bytes to three digits."""
    count = float(f"{count:.3g}")  # Rounding comes first, since it may reach the next unit.
    power = min((len(str(int(count))) - 1) // 3, len(_SIZE_UNITS) - 1)
    return f"{count / 1000**power:g} {_SIZE_UNITS[power]}"


def _duration(seconds: float) -> str:
    units = (("days", 86400), ("hours", 3600), ("minutes", 60))
    unit, length = next((each for each in units if seconds >= 2 * each[1]), ("seconds", 1))
    return f"{seconds / length:,.{1 if seconds < 10 * length else 0}f} {unit}"
