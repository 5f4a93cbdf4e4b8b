"""The `fernpack` command. Each subcommand imports what it needs only when it runs."""

import logging
from typing import Any

import click

from ...pipeline.errors import ImageError, RunError, UsageError, cause_of
from . import files, jobs
from .exits import FAILURE, INTERRUPTED, WRONG_USAGE, stop


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except UsageError as error:
            stop(WRONG_USAGE, str(error))
        except (RunError, ImageError) as error:
            stop(FAILURE, str(error))
        except BrokenPipeError:
            raise  # which click ends quietly
        except OSError as error:
            about = f"{error.filename}: " if error.filename else ""
            stop(FAILURE, about + cause_of(error))
        except MemoryError:
            stop(FAILURE, "there is not enough memory")
        except KeyboardInterrupt:
            stop(INTERRUPTED, "interrupted")


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="fernpack")
def main() -> None:
    """A fractal image codec, and a pipeline that benchmarks codecs on image corpora."""
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("Warning: %(message)s"))
    logging.getLogger("fernpack").handlers = [handler]
    logging.getLogger("fernpack").propagate = False


for _command in (*jobs.COMMANDS, *files.COMMANDS):
    main.add_command(_command)
