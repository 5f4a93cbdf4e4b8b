"""Make a job from a job file, arguments, or both."""

import logging
import os
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import pydantic

from ...codec.specs import KINDS
from ...pipeline.config.yaml_files import first_fault, read_yaml
from ...pipeline.errors import UsageError, printable
from ...pipeline.extensions.functions import title_of
from ...pipeline.files.locations import PathLike, absolute, is_url
from ...pipeline.sources.datasets import DEFAULT_SOURCE
from .job import Job, is_scheduler_file, labelled

AnyJob = TypeVar("AnyJob", bound=Job)
_PLACES = ("store", "masks", "report")


class Origin(NamedTuple):
    folder: Path  # the folder that the source is relative to
    command: str  # the command that repeats the job, from the folder where it was asked for


def is_job_file(source: str) -> bool:
    return source.lower().endswith((".yaml", ".yml")) and not Path(source).is_dir()


def job_from(
    source: PathLike | None,
    arguments: Mapping[str, Any],
    kind: type[AnyJob],
    out: PathLike | None = None,
    file_kind: type[Job] = Job,
) -> tuple[AnyJob, Origin]:
    """Make a job, and say where it came from.

    Arguments win over a job file. Only a conversion has an `out`.
    """
    given = {key: value for key, value in arguments.items() if value is not None}
    given |= {key: absolute(given[key]) for key in _PLACES if key in given}
    given |= _scheduler_file(given.get("scheduler"), Path.cwd())
    text, base = DEFAULT_SOURCE if source is None else os.fspath(source), Path.cwd()
    settings: dict[str, Any] = {"source": text}
    if is_job_file(text):
        from_file, base = read_yaml(Path(text), file_kind), Path(text).absolute().parent
        settings = _kept(from_file.model_dump(exclude_unset=True), given)
        given |= _model_file(given.get("model"))
        given |= _with_definitions(given.get("metrics"), settings.get("metrics", {}))
    try:
        job = kind.model_validate(settings | given)
    except pydantic.ValidationError as error:
        keys, cause = first_fault(error)
        names_itself = not keys or keys[0] in cause or keys[0] == "codecs"
        raise UsageError(cause if names_itself else f"{keys[0]}: {cause}") from None
    places = {key: absolute(place, base) for key in _PLACES if (place := getattr(job, key))}
    places |= _scheduler_file(job.scheduler, base)
    if is_url(places.get("report", "")):
        raise UsageError(f"{job.report}: a report goes in a local folder")
    job.check_gates()
    for idle in job.idle_options():
        logging.getLogger("fernpack").warning("%s", idle)
    start = ["run", text] if out is None else ["convert", text, os.fspath(out)]
    return job.model_copy(update=places), Origin(base, _command(start, arguments, job))


def _scheduler_file(scheduler: PathLike | None, base: Path) -> dict[str, str]:
    if scheduler is None or is_url(text := os.fspath(scheduler)):
        return {}
    is_file = is_scheduler_file(text) or Path(base, text).is_file() or text is not scheduler
    return {"scheduler": absolute(text, base)} if is_file else {}


def _model_file(model: object) -> dict[str, str]:
    """Make a model's path absolute.

    An argument's file is found from the working folder, and not from the job file's.
    """
    file, _, name = model.rpartition(":") if isinstance(model, str) else ("", "", "")
    return {"model": f"{absolute(file)}:{name}"} if file.endswith(".py") else {}


def _with_definitions(asked: object, defined: Mapping[str, Any]) -> dict[str, Any]:
    """Give each metric that is asked for by name the job file's program, if it has one."""
    names = [asked] if isinstance(asked, str) else asked
    if not defined or not isinstance(names, list | tuple):
        return {}
    return {"metrics": {name: defined.get(name, name) for name in names}}


def _kept(from_file: dict[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """Return the job file's keys that still apply.

    An argument replaces not just the file's same key, but those that stand in for it.
    """
    groups = ((*KINDS, "lossless"), ("workers", "scheduler"), ("max_side", "min_side"))
    replaced = {key for group in groups if given.keys() & group for key in group}
    if "codecs" in given and from_file.get("anchor") not in labelled(given["codecs"]):
        replaced.add("anchor")
    return {key: value for key, value in from_file.items() if key not in replaced}


def _command(start: list[str], arguments: Mapping[str, Any], job: Job) -> str:
    words = ["fernpack", *start]
    given = [key for key, value in arguments.items() if value is not None and value is not False]
    for key in given:
        flag, value = "--" + key.replace("_", "-"), getattr(job, key)
        if key == "codecs":
            words += [word for spec in value.values() for word in ("--codec", str(spec))]
        elif key == "metrics":
            words += [word for name in value for word in ("--metric", name)]
        elif key == "model":
            words += [flag, title_of(arguments[key])]
        elif key in ("keep", "exact", "lossy", "column"):
            patterns = job.columns or () if key == "column" else value
            words += [word for pattern in patterns for word in (flag, pattern)]
        elif isinstance(value, tuple):
            words += [flag, ",".join(f"{number:.12g}" for number in value)]
        else:
            words += [flag] if value is True else [flag, str(arguments[key])]
    return printable(shlex.join(words))
