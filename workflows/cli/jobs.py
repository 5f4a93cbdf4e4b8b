"""The commands that work on a corpus and its store."""

import json
import sys
from pathlib import Path
from typing import Any

import click

from ... import workflows
from ...pipeline.errors import counted
from .converting import convert
from .exits import FAILURE, REGRESSION, stop
from .options import (
    CODECS,
    COLUMN,
    FILE,
    JSON,
    MODEL,
    NumberList,
    cluster_options,
    reading_options,
    training_options,
    worker_options,
)
from .restoring import manifest, restore, verify


def _one_source(context: click.Context, _: click.Parameter, given: tuple[str, ...]) -> str | None:
    if len(given) > 1:
        context.fail(f"give one source, not {len(given)}; a glob needs quotes, as in '*.png'")
    return given[0] if given else None


@click.command()
@click.argument("source", nargs=-1, callback=_one_source, metavar="[SOURCE | JOB.yaml]")
@CODECS
@COLUMN
@click.option("--sample", type=int, metavar="N", help="Use only N images, the same each time.")
@click.option(
    "--bpp", type=NumberList(), help="Target sizes, in bits per pixel.  [default: 0.125,0.25,0.5,1]"
)
@click.option("--ratio", type=NumberList(), help="Target sizes, as compression ratios.")
@click.option("--psnr", type=NumberList(), help="Target PSNRs, in dB.")
@click.option("--ssimulacra2", type=NumberList(), help="Target SSIMULACRA 2 scores.")
@click.option("--quality", type=NumberList(), help="Fixed quality settings, from 0 to 100.")
@click.option(
    "--lossless", is_flag=True, default=None, help="Add a lossless target. Implies --native."
)
@click.option(
    "--max-error", type=NumberList(), help="Bounds on each sample's error. Implies --native."
)
@click.option(
    "--metric", "metrics", multiple=True, metavar="NAME", help="Add a metric, such as ssimulacra2."
)
@click.option("--store", metavar="PATH_OR_URL", help="The Zarr store.  [default: results.zarr]")
@click.option("--anchor", metavar="CODEC", help="What BD-rates are measured against.")
@click.option("--masks", metavar="DIR", help="A folder of object masks, for `dct` and `auto`.")
@reading_options
@training_options
@cluster_options
@click.option(
    "--fan-out",
    type=click.Choice(["auto", "images", "trials"]),
    help="What to distribute over workers.",
)
@click.option("--report", metavar="DIR", help="The report's folder.  [default: beside the store]")
@click.option("--no-report", is_flag=True, help="Write no report.")
@JSON
def run(
    source: str | None,
    codecs: tuple[str, ...],
    metrics: tuple[str, ...],
    report: str | None,
    no_report: bool,
    as_json: bool,
    **arguments: Any,
) -> None:
    """Encode, measure and store a corpus.

    SOURCE is a folder, a glob, an image, shards, an archive, Parquet, a list, a Zarr array, a
    URL or the name of a data set. With none, the `sample` data set is used. Only what the store
    lacks is done.
    """
    from .printing import outcome_as_json, print_failures, print_outcome

    if report and no_report:
        raise click.UsageError("give --report or --no-report, not both")
    outcome = workflows.run(
        source,
        codecs=codecs or None,
        metrics=metrics or None,
        report=not no_report and (report or True),
        progress=True,
        **arguments,
    )
    print_failures(outcome)
    if as_json:
        click.echo(json.dumps(outcome_as_json(outcome)))
    else:
        print_outcome(outcome)
    if outcome.failed or outcome.unmeasured:
        raise click.exceptions.Exit(FAILURE)


@click.command()
@click.argument("store")
@click.option("--out", type=FILE, required=True, metavar="DIR", help="The report's folder.")
@click.option("--anchor", metavar="CODEC", help="What BD-rates are measured against.")
@click.option("--codec", "codecs", multiple=True, metavar="LABEL", help="Show only these codecs.")
@click.option(
    "--curves", multiple=True, type=FILE, metavar="FILE", help="Published curves, as CSV."
)
def report(store: str, out: Path, **choices: Any) -> None:
    """Write a store's report."""
    workflows.report(store, out, **choices)
    click.echo(f"Report: {out / 'index.html'}")


@click.command()
@click.argument("store")
@click.argument("folder", type=FILE, metavar="DIR")
@click.option("--decoded", is_flag=True, help="Write decoded pictures, as PNG or TIFF.")
@click.option("--codec", "codecs", multiple=True, metavar="LABEL", help="Export only these codecs.")
@click.option(
    "--target",
    "targets",
    multiple=True,
    metavar="TARGET",
    help="Export only these, such as psnr=40.",
)
def export(store: str, folder: Path, **choices: Any) -> None:
    """Write a store's bitstreams as files."""
    count = workflows.export(store, folder, **choices)
    click.echo(f"Wrote {counted(count, 'file')} and results.csv in {folder}")


@click.command()
@click.argument("store")
@JSON
def status(store: str, as_json: bool) -> None:
    """Count a store's results."""
    from .printing import print_status

    counts = workflows.status(store)
    if as_json:
        click.echo(json.dumps(counts))
    else:
        print_status(counts)


@click.command()
@click.argument("store")
@click.option(
    "--codec", "codecs", multiple=True, required=True, metavar="LABEL", help="The codec to drop."
)
def drop(store: str, codecs: tuple[str, ...]) -> None:
    """Take a codec out of a store's table, report and history."""
    dropped = counted(workflows.drop(store, codecs), "result")
    click.echo(f"Dropped {dropped}; `compact` frees the space")


@click.command()
@click.argument("store")
@JSON
def compact(store: str, as_json: bool) -> None:
    """Merge a store's small segments, and free the space of dropped results."""
    counts = workflows.compact(store)
    words = "{segments_before:,} segments became {segments:,}, and {bytes_before:,} bytes {bytes:,}"
    click.echo(json.dumps(counts) if as_json else words.format_map(counts))


@click.command()
@click.argument("job", metavar="JOB.yaml")
@click.option("--accept", is_flag=True, help="Compare later runs with this one.")
@MODEL
@worker_options
@JSON
def evaluate(job: str, as_json: bool, **choices: Any) -> None:
    """Run a job, and compare it with its accepted run.

    Exits with 3 if a codec has lost more than the job's gate, and with 1 if the run is broken.
    """
    from .printing import print_evaluation

    record = workflows.evaluate(job, progress=sys.stderr.isatty(), **choices)
    if as_json:
        click.echo(json.dumps(record))
    else:
        print_evaluation(record)
    if record["verdict"] != "pass":
        faults = [
            f"{label}: {each['message']}"
            for label, each in record["labels"].items()
            if each["verdict"] == record["verdict"]
        ]
        code = REGRESSION if record["verdict"] == "regression" else FAILURE
        stop(code, record["error"] or "\n".join(faults))


COMMANDS = (
    run,
    convert,
    verify,
    manifest,
    restore,
    report,
    export,
    status,
    drop,
    compact,
    evaluate,
)
