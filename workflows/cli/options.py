"""Options that several commands share."""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

from ...pipeline.config.number_lists import decimal_comma_warning

Command = TypeVar("Command", bound=Callable[..., Any])

FILE = click.Path(path_type=Path, readable=False)
JSON = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
CODECS = click.option(
    "--codec",
    "codecs",
    multiple=True,
    metavar="SPEC",
    help="A codec and its keys. Repeat for more.",
)
COLUMN = click.option("--column", metavar="NAME", help="The Parquet or CSV column of images.")
BITS = click.option("--bits", type=int, metavar="N", help="How many bits the samples use.")
NODATA = click.option(
    "--nodata", type=float, metavar="V", help="The value that marks gaps, whatever the file says."
)
TILE = click.option("--tile", type=int, metavar="N", help="The side of a tile.  [default: 1024]")
MODEL = click.option(
    "--model", metavar="FILE.py:FUNCTION", help="Measure how often this model still agrees."
)


class NumberList(click.ParamType[Any]):
    name = "list"

    def __init__(self, kind: type[int] | type[float] = float, count: int | None = None) -> None:
        self._kind, self._count = kind, count

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            numbers = tuple(self._kind(part) for part in str(value).split(","))
        except ValueError:
            numbers = ()
        if not numbers or len(numbers) != (self._count or len(numbers)):
            wanted = f"{self._count or 'some'} {'whole ' if self._kind is int else ''}numbers"
            self.fail(f"{value!r} is not {wanted} with commas between", param, ctx)
        if not self._count and (warning := decimal_comma_warning(str(value))):
            logging.getLogger("fernpack").warning("%s", warning)
        return numbers


def _together(*options: Callable[[Any], Any]) -> Callable[[Command], Command]:
    def add_to(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return add_to


reading_options = _together(
    click.option("--grey", is_flag=True, default=None, help="Code the luma alone."),
    click.option(
        "--value-range",
        type=NumberList(float, 2),
        metavar="LOW,HIGH",
        help="The values of black and white in data of more than 8 bits.",
    ),
    click.option(
        "--native", is_flag=True, default=None, help="Keep depth, sign, bands, alpha and profile."
    ),
    BITS,
    NODATA,
    TILE,
)
training_options = _together(
    click.option("--max-side", type=int, metavar="N", help="Shrink the longer side to N pixels."),
    click.option("--min-side", type=int, metavar="N", help="Shrink the shorter side to N pixels."),
    MODEL,
)
one_target_options = _together(
    click.option("--bpp", type=float, help="The most bits per pixel."),
    click.option("--ratio", type=float, help="The least compression ratio."),
    click.option("--psnr", type=float, help="The least PSNR in dB."),
    click.option("--ssimulacra2", type=float, help="The least SSIMULACRA 2 score."),
    click.option("--quality", type=float, help="A fixed quality setting, from 0 to 100."),
    click.option("--lossless", is_flag=True, help="Keep every sample exactly, at its own depth."),
    click.option(
        "--max-error", type=float, metavar="E", help="Keep every sample within E, at its own depth."
    ),
    click.option("--keep-exif", is_flag=True, help="Store the image's EXIF data."),
)
worker_options = _together(
    click.option(
        "--workers",
        type=int,
        metavar="N",
        help="How many local processes to start.  [default: one for each core]",
    ),
    click.option("--scheduler", metavar="ADDRESS_OR_FILE", help="Use this Dask cluster."),
)
cluster_options = _together(
    worker_options,
    click.option(
        "--wait",
        type=float,
        metavar="SECONDS",
        help="How long to wait for a cluster that does no work.  [default: the time limit]",
    ),
    click.option(
        "--time-limit",
        type=float,
        metavar="SECONDS",
        help="How long each tile of a result may take.  [default: 1800]",
    ),
)
