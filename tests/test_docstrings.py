"""Every public name has a docstring that explains all its arguments, and an example that runs."""

import dataclasses
import doctest
import inspect
import pydoc
import re
from pathlib import Path

import pytest

from fernpack import codec, pipeline, workflows
from support import pictures

PACKAGES = (codec, pipeline, workflows)
PUBLIC = {name: getattr(package, name) for package in PACKAGES for name in package.__all__}


def arguments_of(thing):
    if dataclasses.is_dataclass(thing):
        return {each.name for each in dataclasses.fields(thing) if not each.name.startswith("_")}
    is_error = inspect.isclass(thing) and issubclass(thing, Exception)
    return set() if is_error else set(inspect.signature(thing).parameters)


@pytest.mark.parametrize("name", PUBLIC)
def test_every_argument_is_explained(name):
    text = inspect.getdoc(PUBLIC[name])
    explained = re.findall(r"\w+", " ".join(re.findall(r"^    ([\w, ]+): ", text, re.M)))
    assert arguments_of(PUBLIC[name]) <= set(explained)
    assert "Example:\n    >>> " in text


@pytest.mark.parametrize("package", PACKAGES, ids=lambda package: package.__name__)
def test_help_shows_every_public_name(package):
    text = pydoc.render_doc(package, renderer=pydoc.plaintext)
    summaries = (inspect.getdoc(PUBLIC[name]).splitlines()[0] for name in package.__all__)
    assert [each for each in summaries if each not in text] == []


@pytest.mark.extra
@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_runs(name, shared_cluster):
    pictures.make_corpus(Path("photos"), 2, 176)
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), {}, name, None, 0)
    report = []
    assert doctest.DocTestRunner().run(example, out=report.append).failed == 0, "".join(report)
