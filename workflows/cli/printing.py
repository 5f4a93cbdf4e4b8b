"""What the commands print for people to read."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import fields
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ...pipeline.errors import counted
from ...pipeline.report.agreement import agreement_cells
from ...pipeline.report.answer import answer_in
from ...pipeline.report.wording import bounded_cells, caveats, delta_text, title_of

if TYPE_CHECKING:
    from ...codec import Info
    from ...codec.specs import Option
    from ..running.command import Outcome

_MOST_FAILURES_SHOWN = 20
_TIMES = {"encode_seconds": "encode s", "decode_seconds": "decode s"}


def print_table(rows: Iterable[Sequence[object]], text_columns: int = 1, indent: str = "") -> None:
    """Print a table whose first few columns are text. Nothing is ever cut to fit."""
    cells = [[str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        aligned = (
            cell.ljust(width) if place < text_columns else cell.rjust(width)
            for place, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        click.echo(indent + "  ".join(aligned).rstrip())


def outcome_as_json(outcome: "Outcome") -> dict[str, Any]:
    counts = {each.name: getattr(outcome, each.name) for each in fields(outcome) if each.repr}
    names = ("anchor", "curves", "bd_rate", "bounded", "model")
    return counts | {name: outcome.summary[name] for name in names if name in outcome.summary}


def print_outcome(outcome: "Outcome") -> None:
    _print_curves(outcome.summary["curves"], outcome.summary["metrics"])
    print_bd_rates(outcome.summary["bd_rate"], f"BD-rate against {outcome.summary['anchor']}")
    if lines := outcome.summary["bounded"]:
        print_table(bounded_cells(lines), 2)
        click.echo()
    if model := outcome.summary.get("model"):
        print_table(agreement_cells(model), 2)
        click.echo()
    if said := answer_in(outcome.summary):
        click.echo(" ".join(said) + "\n")
    counts = "{encoded:,} encoded, {reused:,} reused, {failed:,} failed".format_map(vars(outcome))
    if outcome.unmeasured:
        counts += f", {outcome.unmeasured:,} not measured"
    if outcome.off_target:
        counts += f", {outcome.off_target:,} off target (the nearest was stored)"
    if outcome.skipped:
        counts += f", {counted(outcome.skipped, 'hidden or other file')} passed over"
    click.echo(f"{counts}\nStore: {outcome.store}")
    if outcome.report:
        click.echo(f"Report: {Path(outcome.report, 'index.html')}")


def _print_curves(curves: Mapping[str, list[dict[str, Any]]], metrics: Iterable[str]) -> None:
    titles = {"bpp": "bpp"} | {name: title_of(name) for name in metrics} | _TIMES
    rows = [
        [codec, point["target"], point["images"], *(_number(point, name) for name in titles)]
        for codec, points in curves.items()
        for point in points
    ]
    if rows:
        print_table([["codec", "target", "images", *titles.values()], *rows], 2)
        click.echo()


def _number(point: Mapping[str, Any], name: str) -> str:
    is_psnr = name.startswith("psnr")
    if point[name] is None:
        return "inf" if is_psnr and point["lossless"] else "-"
    digits = 2 if is_psnr or name == "ssimulacra2" else 3 if name in _TIMES else 4
    return f"{point[name]:.{digits}f}"


def print_bd_rates(bd_rates: Mapping[str, Mapping[str, Any]], title: str) -> None:
    if not bd_rates:
        return
    click.echo(f"{title} (negative is better; 95% interval in brackets)")
    rows = [
        [codec, each["psnr"]["images"], *map(delta_text, each.values())]
        for codec, each in bd_rates.items()
    ]
    print_table([["codec", "images", *map(title_of, next(iter(bd_rates.values())))], *rows])
    for caveat in caveats(bd_rates):
        click.echo(caveat)
    click.echo()


def print_evaluation(record: Mapping[str, Any]) -> None:
    rows = ([label, each["verdict"], each["message"]] for label, each in record["labels"].items())
    print_table(rows, 3)
    click.echo("{encoded:,} encoded, {reused:,} reused, {failed:,} failed".format(**record))
    accepted = "; this is now the accepted run" if record["accepted"] else ""
    click.echo(f"Verdict: {record['verdict']}" + accepted)
    click.echo(f"Report, JSON and JUnit XML: {record['report']}")


def print_failures(outcome: "Outcome") -> None:
    from ..running.command import failures_in

    lines = (f"{image} ({codec}): {error}" for image, codec, error in failures_in(outcome))
    print_some_failures(lines, "The report")


def print_some_failures(lines: Iterator[str], fuller: str) -> None:
    for line in islice(lines, _MOST_FAILURES_SHOWN):
        click.echo(f"Failed: {line}", err=True)
    if more := sum(1 for _ in lines):
        click.echo(f"{fuller} lists {counted(more, 'more failure')}", err=True)


def print_status(counts: Mapping[str, Any]) -> None:
    click.echo(f"{counts['store']}: {counted(counts['images'], 'image')}")
    names = ("results", "ok", "failed", "off_target", "bytes")
    rows = [
        [codec, *(f"{each[name]:,}" for name in names)]
        for codec, each in [*counts["codecs"].items(), ("all", counts)]
    ]
    print_table([["codec", *(name.replace("_", " ") for name in names)], *rows])
    if counts["missing"]:
        at_least = "at least " if counts["unlisted"] else ""
        click.echo(f"The latest run still lacks {at_least}{counted(counts['missing'], 'result')}")


def print_info(facts: "Info") -> None:
    count = facts.channels - facts.alpha
    colours = {1: "grey", 3: "colour"}.get(count, f"{count} bands")
    colours += " and alpha" if facts.alpha else ""
    bits = f"{facts.bit_depth} bits" + (", signed" if facts.dtype.startswith("int") else "")
    bits += ", floating-point" if facts.dtype.startswith("float") else ""
    boxes = {"profile": facts.icc, "EXIF": facts.exif}
    methods = ", ".join(f"{name} ({count})" for name, count in facts.methods.items())
    rows = [
        ("picture", f"{facts.width}x{facts.height}, {colours}, {bits}"),
        *((name, f"{len(content):,} bytes") for name, content in boxes.items() if content),
        *([("no-data", ", ".join(f"{value:g}" for value in facts.nodata))] if facts.nodata else []),
        ("size", f"{facts.bytes:,} bytes, {facts.bpp:.4f} bpp"),
        ("tiles", methods),
        *([("objects", ", ".join(map(str, facts.labels)))] if facts.labels else []),
        ("format", f"version {facts.version}"),
    ]
    print_table(rows, 2)
    click.echo()
    parts = [
        (part, f"{bits:,}", f"{bits / (8 * facts.bytes):.1%}") for part, bits in facts.bits.items()
    ]
    print_table([("part", "bits", "share"), *parts])


def print_codecs(catalogue: Mapping[str, tuple[str, Sequence["Option"]]]) -> None:
    for name, (summary, options) in catalogue.items():
        click.echo(f"{click.style(name, bold=True)}: {summary}")
        rows = [
            [each.key, _default(each.tuned), _default(each.paper), each.valid, each.help]
            for each in options
        ]
        table = [["key", "default", "paper", "values", "meaning"], *rows]
        if not any(each.paper for each in options):
            table = [row[:2] + row[3:] for row in table]
        if rows:
            print_table(table, len(table[0]), indent="  ")
        click.echo()
    click.echo("A dash means that the preset lacks the key.")


def _default(value: object) -> str:
    if isinstance(value, Mapping):
        return " ".join(f"{case}:{each}" for case, each in value.items())
    return "-" if value is None else str(value)
