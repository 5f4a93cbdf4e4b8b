"""Exit codes, and how a command ends on an expected failure."""

from typing import NoReturn

import click

FAILURE, WRONG_USAGE, REGRESSION, INTERRUPTED = 1, 2, 3, 130


def stop(code: int, message: str) -> NoReturn:
    click.echo(f"Error: {message}", err=True)
    raise click.exceptions.Exit(code)
