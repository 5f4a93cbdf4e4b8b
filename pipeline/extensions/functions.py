"""A user's Python function, which the client finds and each worker loads once."""

import ast
import hashlib
import importlib
import importlib.util
import pickle
import sys
import threading
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from ..errors import ImageError, UsageError, cause_of, error_text

Function = Callable[[Any], Any]
_loading = threading.Lock()
_loaded: dict[str, Function] = {}  # by version; only the latest is kept, since a model is large
_faults: dict[str, str] = {}  # by `UserFunction.request`
_imported: dict[str, str] = {}  # the version with which each module was imported


@dataclass(frozen=True)
class UserFunction:
    """A user's function.

    Its `version` has a digest of the function's own file, but not of what that imports or reads.
    """

    title: str
    version: str
    load: Callable[[], Any] = field(repr=False)
    # A load that failed is not tried again for each image, but it is by the next command.
    request: str = field(default_factory=lambda: uuid.uuid4().hex)

    def loaded(self) -> Function:
        """Return the function, or raise ImageError with the cause."""
        with _loading:
            if self.version not in _loaded and self.request not in _faults:
                _loaded.clear()
                try:
                    _loaded[self.version] = _callable(self.load())
                except (Exception, SystemExit) as error:
                    _faults[self.request] = f"it cannot be loaded: {described(error)}"
            if self.request in _faults:
                raise ImageError(_faults[self.request])
            return _loaded[self.version]


def described(error: Exception | SystemExit) -> str:
    """Return one line about an exception that a user's code has raised."""
    return f"it called exit({error.code!r})" if isinstance(error, SystemExit) else error_text(error)


def title_of(given: str | Function) -> str:
    if isinstance(given, str):
        return given
    named: Any = given if hasattr(given, "__qualname__") else type(given)
    return f"{named.__module__}:{named.__qualname__}"


def user_function(given: str | Function, folder: Path) -> UserFunction:
    """Find `FILE.py:FUNCTION` or `package.module:function` from a folder, without running it.

    A file's text and a callable are sent to the workers. A module must be installed on them.
    """
    if not isinstance(given, str):
        return _of_callable(given)
    place, _, name = given.rpartition(":")
    if not (place and name.isidentifier()):
        raise UsageError(f"{given}: expected FILE.py:FUNCTION or package.module:function")
    file = folder / Path(place).expanduser() if place.endswith(".py") else _file_of(place, folder)
    try:
        text = file.read_bytes()
        if file.suffix == ".py" and not _may_define(ast.parse(text, file), name):
            raise UsageError(f"{place} has no function named {name}")
    except (OSError, SyntaxError) as error:
        raise UsageError(f"{place}: {cause_of(error)}") from None
    version = f"{name}, code {_digest(text)}"
    load = (
        _File(file, text, name) if place.endswith(".py") else _Module(folder, place, name, version)
    )
    return UserFunction(given, version, load)


def _of_callable(function: Function) -> UserFunction:
    title, text = title_of(function), b""
    try:
        pickled = cloudpickle.dumps(function)
    except Exception as error:  # Whatever it refers to may refuse in its own way.
        raise UsageError(f"{title} cannot be sent to the workers: {cause_of(error)}") from None
    # A function that can be imported is pickled by its name, which says nothing of its code.
    with suppress(AttributeError, KeyError, OSError, TypeError):
        text = Path(sys.modules[function.__module__].__file__).read_bytes()  # type: ignore[arg-type]
    version = f"{title}, code {_digest(pickled + text)}"
    return UserFunction(title, version, lambda: pickle.loads(pickled))


@dataclass(frozen=True)
class _File:
    path: Path
    text: bytes
    name: str

    def __call__(self) -> Any:
        module = ModuleType(f"fernpack_user_{_digest(self.text)}")
        module.__file__, sys.modules[module.__name__] = str(self.path), module
        _allow_imports_from(self.path.parent)
        exec(compile(self.text, self.path, "exec", dont_inherit=True), vars(module))
        return getattr(module, self.name)


@dataclass(frozen=True)
class _Module:
    folder: Path
    module: str
    name: str
    version: str

    def __call__(self) -> Any:
        _allow_imports_from(self.folder)
        module = importlib.import_module(self.module)
        if _imported.setdefault(self.module, self.version) != self.version:
            module = importlib.reload(module)  # It has been edited while this worker lived.
            _imported[self.module] = self.version
        return getattr(module, self.name)


def _file_of(module: str, folder: Path) -> Path:
    try:
        with _searching(folder):
            spec = importlib.util.find_spec(module)
    except Exception as error:  # Its packages are imported, and may raise anything.
        raise UsageError(f"{module} cannot be imported: {error_text(error)}") from None
    if spec is None or not spec.has_location or not spec.origin:
        raise UsageError(f"{module}: no such module; the name of a file must end in .py")
    return Path(spec.origin)


@contextmanager
def _searching(folder: Path) -> Iterator[None]:
    before = list(sys.path)
    _allow_imports_from(folder)
    try:
        yield
    finally:
        sys.path[:] = before


def _allow_imports_from(folder: Path) -> None:
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
    importlib.invalidate_caches()


def _may_define(tree: ast.Module, name: str) -> bool:
    """Whether a module mentions a name at all, so that a misspelling is refused before any work."""
    words = (
        getattr(node, key, None) for node in ast.walk(tree) for key in ("name", "asname", "id")
    )
    return not {name, "*", "__getattr__"}.isdisjoint(words)


def _callable(found: Any) -> Function:
    if not callable(found):
        raise ImageError(f"it is {type(found).__name__}, and not a function")
    function: Function = found
    return function


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]
