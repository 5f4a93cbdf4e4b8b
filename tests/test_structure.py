import ast
import importlib.util
import re
from pathlib import Path

import pytest

from fernpack import codec, pipeline, workflows
from support.commands import python

ROOT = Path(__file__).parent.parent
FORBIDDEN = {
    "codec": ("fernpack.pipeline", "fernpack.workflows", "dask", "distributed", "zarr", "PIL"),
    "pipeline": ("fernpack.workflows", "dask", "distributed"),
}


def imports_of(path):
    package = ".".join(("fernpack", *path.relative_to(ROOT).parent.parts))
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("folder", FORBIDDEN)
def test_imports_point_one_way(folder):
    found = {name for path in (ROOT / folder).rglob("*.py") for name in imports_of(path)}
    assert "fernpack.codec.core.arrays.Uint8s" in found
    assert not [name for name in found if name.startswith(FORBIDDEN[folder])]


def test_the_command_line_starts_without_the_heavy_libraries():
    loaded = python("import sys, fernpack.workflows.cli; print(*sys.modules)").split()
    assert not {"numpy", "numba", "pandas", "dask", "zarr"} & set(loaded)


@pytest.mark.parametrize(
    ("package", "names"),
    [
        (codec, "DecodeError Info SpecError TargetError decode encode info"),
        (pipeline, "Baseline Option Span"),
        (workflows, "Outcome RunError UsageError evaluate export report run status verify"),
    ],
)
def test_what_was_released_is_still_public(package, names):
    assert set(names.split()) <= {
        name for name in package.__all__ if callable(getattr(package, name))
    }


def test_every_page_that_is_named_exists():
    for page in (ROOT / "README.md", *ROOT.glob("docs/*.md")):
        for link in re.findall(r"\]\(([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / link).exists(), f"{page.name} links to {link}"
