"""The `fernpack` command. Each subcommand imports what it needs only when it runs."""

import io
import logging
import sys
from typing import Any

import click

from ...pipeline.errors import ImageError, RunError, UsageError, cause_of
from . import files, jobs
from .exits import FAILURE, INTERRUPTED, WRONG_USAGE, stop


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def main(self, *arguments: Any, **options: Any) -> Any:
        """Run a command. On Windows click would expand a quoted glob, which is ours to read."""
        options["windows_expand_args"] = False
        return super().main(*arguments, **options)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except UsageError as error:
            stop(WRONG_USAGE, str(error))
        except (RunError, ImageError) as error:
            stop(FAILURE, str(error))
        except BrokenPipeError:
            raise  # click then ends quietly.
        except OSError as error:
            about = f"{error.filename}: " if error.filename else ""
            stop(FAILURE, about + cause_of(error))
        except MemoryError as error:
            stop(FAILURE, cause_of(error))
        except KeyboardInterrupt:
            stop(INTERRUPTED, "interrupted")


class _Messages(logging.Handler):
    """Prints warnings, and says only once that compiling has begun, however many processes do."""

    _has_mentioned_compiling = False

    def emit(self, record: logging.LogRecord) -> None:
        # The stream is looked up each time, since a progress bar may have replaced it.
        if record.name != "fernpack.compiling":
            print(f"Warning: {record.getMessage()}", file=sys.stderr)
        elif not self._has_mentioned_compiling:
            self._has_mentioned_compiling = True
            print(record.getMessage(), file=sys.stderr)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="fernpack")
def main() -> None:
    """A Dask pipeline for encoding and benchmarking image data sets, with fractal and wavelet
    coders."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name may be in no encoding, or not in this one
        sys.stdout.reconfigure(errors="backslashreplace")
    logging.getLogger("fernpack").handlers = [_Messages()]
    logging.getLogger("fernpack").propagate = False
    # Dask logs a traceback for each fault that a command goes on to report in one line of its own.
    for name in (
        "distributed.client",
        "distributed.core",
        "distributed.comm.tcp",
        "distributed.batched",
    ):
        logging.getLogger(name).disabled = True


for _command in (*jobs.COMMANDS, *files.COMMANDS):
    main.add_command(_command)
