"""A copy of the package that a test can alter."""

import os
import shutil
from pathlib import Path

from fernpack import codec, pipeline, workflows


def altered_copy(file, old, new, folder="other"):
    """The environment of a process that runs the copy."""
    for package in (codec, pipeline, workflows):
        destination = Path(folder, *package.__name__.split("."))
        shutil.copytree(package.__path__[0], destination, dirs_exist_ok=True)
    path = Path(folder, "fernpack", file)
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new, 1), encoding="utf-8")
    return os.environ | {"PYTHONPATH": str(Path(folder).absolute())}
