"""The commands that check a converted data set, and give its originals back."""

import json
import sys
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import click

from ... import workflows
from ...pipeline.errors import counted
from .exits import FAILURE, stop
from .options import JSON, worker_options

_WORDS = {
    "bytes": "byte for byte",
    "content": "with the same samples and metadata",
    "lossy": "with the same metadata and lossy samples",
    "plain": "as plain files, without their metadata",
}


def restores_in_words(counts: Mapping[str, int]) -> str:
    return ", ".join(
        f"{counts[kind]:,} {words}" for kind, words in _WORDS.items() if kind in counts
    )


@click.command()
@click.argument("converted")
@click.argument("out")
@worker_options
@JSON
def restore(converted: str, out: str, as_json: bool, **cluster: Any) -> None:
    """Write a converted data set again under its original names, formats and containers.

    No file in OUT is ever replaced. Repeat the command to resume it.
    """
    from .printing import print_some_failures

    outcome = workflows.restore(converted, out, progress=True, **cluster)
    print_some_failures(map(": ".join, outcome.failures.items()), "--json")
    kinds = f" ({restores_in_words(outcome.restores)})" if outcome.restored else ""
    words = f"{counted(outcome.restored, 'original')} restored{kinds}, {outcome.failed:,} failed"
    click.echo(json.dumps(asdict(outcome)) if as_json else f"{words}\nOutput: {outcome.out}")
    if outcome.failed:
        raise click.exceptions.Exit(FAILURE)


@click.command()
@click.argument("location", metavar="CONVERTED_OR_STORE")
@click.option("--source", help="Also restore each original, and compare it with this source's.")
@worker_options
def verify(location: str, **options: Any) -> None:
    """Check every byte of a converted data set, or of a store."""
    faults = workflows.verify(location, progress=True, **options)
    for fault in faults:
        click.echo(fault)
    if faults:
        advice = "to mend damage, repeat the command that wrote it"
        stop(FAILURE, f"{location} is damaged or incomplete; {advice}")
    compared = f", and restores every original in {options['source']}" if options["source"] else ""
    click.echo(f"{location} is sound{compared}")


@click.command()
@click.argument("converted")
def manifest(converted: str) -> None:
    """Print as CSV what became of each original of a converted data set."""
    from ...pipeline.files.locations import absolute
    from ...pipeline.report.csv_file import csv_blocks
    from ...pipeline.restoring.converted import opened
    from ..restoring.listing import manifest_pieces

    data_set = opened(absolute(converted))
    sys.stdout.buffer.writelines(csv_blocks(manifest_pieces(data_set)))
    sys.stdout.buffer.flush()
    if data_set.faults:
        stop(FAILURE, f"the manifest of {converted} is not whole")
