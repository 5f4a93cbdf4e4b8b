"""Options that several commands share."""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

from ...pipeline.number_lists import decimal_comma_warning

Command = TypeVar("Command", bound=Callable[..., Any])

FILE = click.Path(path_type=Path, readable=False)
JSON = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")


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
            wanted = f"{self._count or 'some'} {'whole ' * (self._kind is int)}numbers"
            self.fail(f"{value!r} is not {wanted} with commas between", param, ctx)
        if not self._count and (warning := decimal_comma_warning(str(value))):
            logging.getLogger("fernpack").warning("%s", warning)
        return numbers


def reading_options(command: Command) -> Command:
    options = (
        click.option("--grey", is_flag=True, default=None, help="Code the luma alone."),
        click.option(
            "--value-range",
            type=NumberList(float, 2),
            metavar="LOW,HIGH",
            help="The values of black and white in data of more than 8 bits.",
        ),
        click.option(
            "--native",
            is_flag=True,
            default=None,
            help="Keep depth, sign, bands, alpha and profile.",
        ),
        click.option("--bits", type=int, metavar="N", help="How many the native samples use."),
        click.option("--tile", type=int, metavar="N", help="The side of a tile.  [default: 1024]"),
    )
    for option in reversed(options):
        command = option(command)
    return command
