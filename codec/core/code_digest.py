"""Digests that tell whether code has changed, for compiled kernels, stored results and workers.

A module's digest covers its syntax tree without comments and docstrings, the trained weights beside
it, and the same of every module that it imports, directly or not. Modules that a table names for
`import_module` are not followed, so one method's change leaves the others' digests alone.

The package's sources are read once, as it is imported, so a later edit changes no digest.
"""

import ast
import hashlib
import json
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

from .cache_files import cache_root, keep

_ROOT, _PACKAGE = Path(__file__).parents[2], __name__.partition(".")[0]
_OWN_FILES = [
    file for part in ("codec", "pipeline", "workflows") for file in (_ROOT / part).rglob("*.py")
]
_sources = {file: file.read_bytes() for file in _OWN_FILES}


class _Import(NamedTuple):
    level: int  # the number of leading dots
    module: str
    names: list[str]


class _Outline(NamedTuple):
    digest: str
    imports: list[_Import]


def digest_of_modules(*modules: str) -> str:
    """Return the digest of some of fernpack's modules, which are given by their full names."""
    return digest_of_files(*(_file_at(_ROOT.joinpath(*name.split(".")[1:])) for name in modules))


def digest_of_package() -> str:
    return digest_of_files(*_OWN_FILES)


@cache
def digest_of_files(*files: Path) -> str:
    reached = _with_imports(files)
    folders = {file.parent for file in reached}
    weights = [digest for folder in folders for digest in _weights_in(folder)]
    return _hashed(
        " ".join(sorted([*(_outline(file).digest for file in reached), *weights])).encode()
    )


def note_import_of(file: Path) -> None:
    """Read a module from outside the package, and those that it imports, as they are now."""
    if file not in _sources:
        _with_imports([file])


def is_unedited(file: Path) -> bool:
    """Whether a module and its imports are still as they were read.

    If not, one that was imported late may hold other code than its digest says.
    """
    try:
        return all(each.read_bytes() == _sources[each] for each in _with_imports([file]))
    except OSError:
        return False


def _hashed(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:20]


@cache
def _weights_in(folder: Path) -> list[str]:
    return [_hashed(file.read_bytes()) for file in folder.glob("*.npz")]


def _with_imports(files: Iterable[Path]) -> set[Path]:
    reached, waiting = set[Path](), list(files)
    while waiting:
        if (file := waiting.pop()) not in reached:
            reached.add(file)
            waiting += _imported_by(file)
    return reached


@cache
def _imported_by(file: Path) -> list[Path]:
    imported = []
    for level, module, names in _outline(file).imports:
        parts = module.split(".")
        place = file.parents[level - 1].joinpath(*parts) if level else _ROOT.joinpath(*parts[1:])
        # Each name is either a submodule, or something that the module itself defines.
        options = ([_file_at(place / name), _file_at(place)] for name in names)
        imported += [found for each in options for found in list(filter(_exists, each))[:1]]
    return imported


def _file_at(place: Path) -> Path:
    package = place / "__init__.py"
    return package if _exists(package) else place.with_name(f"{place.name}.py")


def _exists(file: Path) -> bool:
    return file in _sources or file.is_file()


@cache
def _outline(file: Path) -> _Outline:
    """Return a module's digest and imports.

    They are cached on the disk, since parsing would slow the start of every command.
    """
    if file not in _sources:
        _sources[file] = file.read_bytes()
    name = f"{_hashed(_sources[file] + _sources[Path(__file__)])}-{sys.implementation.cache_tag}"
    kept = cache_root() / "modules" / name
    with suppress(OSError, ValueError, TypeError):
        digest, imports = json.loads(kept.read_bytes())
        return _Outline(digest, [_Import(*each) for each in imports])
    tree = _without_docstrings(ast.parse(_sources[file]))
    outline = _Outline(_hashed(ast.dump(tree).encode()), list(_imports_in(tree)))
    keep(kept, json.dumps(outline).encode())
    return outline


def _without_docstrings(tree: ast.Module) -> ast.Module:
    for node in ast.walk(tree):
        kinds = ast.Module, ast.ClassDef, ast.FunctionDef, ast.AsyncFunctionDef
        if isinstance(node, kinds) and ast.get_docstring(node) is not None:
            del node.body[0]
    return tree


def _imports_in(node: ast.AST) -> Iterator[_Import]:
    """Yield the relative imports and those of fernpack, except what only a type checker sees."""
    if isinstance(node, ast.ImportFrom):
        if node.level or (node.module or "").partition(".")[0] == _PACKAGE:
            yield _Import(node.level, node.module or "", [alias.name for alias in node.names])
    elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            yield from _imports_in(child)
