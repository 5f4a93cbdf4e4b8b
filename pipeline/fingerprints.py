"""A digest of the code that some definitions run, which comments and layout do not change.

It follows names through the package's source, from each definition to those that it mentions.
"""

import ast
import hashlib
import importlib.util
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from ..codec.tiled import DISPATCH_TABLES

_PACKAGE = __name__.partition(".")[0]
_FUNCTIONS = (ast.FunctionDef, ast.AsyncFunctionDef)


class Name(NamedTuple):
    """Of something at the top level of a module."""

    module: str
    name: str

    def value(self) -> Any:
        return getattr(importlib.import_module(self.module), self.name)


class _Module(NamedTuple):
    statements: dict[str, list[ast.stmt]]  # that define or register each name
    imports: dict[str, Name]


@cache
def fingerprint(*roots: Name) -> str:
    names = _reached(*roots)
    texts = [ast.unparse(each) for name in names for each in _statements_of(name)]
    folders = {file.parent for name in names if (file := _file_of(name.module))}
    texts += [digest for folder in folders for digest in _weights_in(folder)]
    return hashlib.sha256("\n".join(sorted(texts)).encode()).hexdigest()[:16]


@cache
def _weights_in(folder: Path) -> list[str]:
    """Trained weights lie beside the code that runs them."""
    return [hashlib.sha256(file.read_bytes()).hexdigest() for file in folder.glob("*.npz")]


def _reached(*roots: Name) -> set[Name]:
    """The definitions that running these can lead to."""
    seen, waiting = set[Name](), list(roots)
    while waiting:
        if (name := waiting.pop()) not in seen and name not in DISPATCH_TABLES:
            seen.add(name)
            waiting += _mentioned_by(name)
    if unknown := [root for root in roots if not _statements_of(root)]:
        raise LookupError(f"{unknown} are not defined")
    return seen


def _statements_of(name: Name) -> list[ast.stmt]:
    return _module(name.module).statements.get(name.name, [])


@cache
def _mentioned_by(name: Name) -> list[Name]:
    module = _module(name.module)
    if name.name in module.imports:
        return [module.imports[name.name]]
    nodes = [node for statement in _statements_of(name) for node in ast.walk(statement)]
    mentioned = [Name(name.module, node.id) for node in nodes if isinstance(node, ast.Name)]
    for node in nodes:
        if isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name):
            owner = ".".join(module.imports.get(node.value.id, ()))
            mentioned += [Name(owner, node.attr)] * bool(owner and _file_of(owner))
    return mentioned


@cache
def _module(name: str) -> _Module:
    module, file = _Module({}, {}), _file_of(name)
    if file is None:
        return module
    tree = ast.parse(file.read_bytes())
    package = name if file.stem == "__init__" else name.rpartition(".")[0]
    for node in ast.walk(tree):
        _strip(node)
        if isinstance(node, ast.ImportFrom) and node.level:
            source = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            module.imports.update({n.asname or n.name: Name(source, n.name) for n in node.names})
    for statement in tree.body:
        for defined in _names_defined_by(statement):
            module.statements.setdefault(defined, []).append(statement)
    return module


def _strip(node: ast.AST) -> None:
    """Of its docstring and annotations, which do not run."""
    if isinstance(node, (*_FUNCTIONS, ast.ClassDef)) and ast.get_docstring(node) is not None:
        node.body = node.body[1:] or [ast.Pass()]
    if isinstance(node, _FUNCTIONS):
        node.returns = None
    elif isinstance(node, ast.arg):
        node.annotation = None
    elif isinstance(node, ast.AnnAssign):
        node.annotation = ast.Constant(None)


def _names_defined_by(statement: ast.stmt) -> Iterator[str]:
    """A decorator such as `@overload(f)` makes its function part of `f`."""
    if isinstance(statement, (*_FUNCTIONS, ast.ClassDef)):
        yield statement.name
        calls = (each for each in statement.decorator_list if isinstance(each, ast.Call))
        yield from (name.id for call in calls for name in call.args if isinstance(name, ast.Name))
    else:
        names = (node for node in ast.walk(statement) if isinstance(node, ast.Name))
        yield from (name.id for name in names if isinstance(name.ctx, ast.Store))


@cache
def _file_of(module: str) -> Path | None:
    _, top, *rest = module.split(".")
    found = importlib.util.find_spec(f"{_PACKAGE}.{top}")
    assert found is not None
    place = Path(str(found.origin)).parent.joinpath(*rest)
    files = place / "__init__.py", place.with_name(f"{place.name}.py")
    return next((file for file in files if file.is_file()), None)
