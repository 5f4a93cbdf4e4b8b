"""Keeps compiled kernels on disk, in place of Numba's own cache.

Numba's notices no change in a callee from another file, and numbers its files in an index that
two processes can corrupt. Here a file is named after all that its code depends on, and is written
whole. So any number of machines can share the folder, with no lock.
"""

import hashlib
import logging
import os
import pickle
import re
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps
from platformdirs import user_cache_path

COMPILING = logging.getLogger("fernpack.compiling")
_IMPORT = re.compile(r"^ *from (\.+|fernpack\.)([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_PACKAGES = Path(__file__).parents[2]


class KernelCache(NullCache):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__}.{function.__name__}"
        self._source = Path(function.__code__.co_filename)

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        with suppress(Exception):  # a file that is missing or damaged is only a miss
            stored = pickle.loads(self._file(signature, context).read_bytes())
            return CompileResult._rebuild(context, *stored)
        _say_that_compiling_begins()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # addresses, which mean nothing to another process
            return
        with suppress(OSError):
            file = self._file(signature, compiled.target_context)
            file.parent.mkdir(parents=True, exist_ok=True)
            partial = file.with_name(f"{uuid.uuid4().hex}.partial")
            try:
                partial.write_bytes(dumps(compiled._reduce()))
                partial.replace(file)
            finally:
                partial.unlink(missing_ok=True)

    def _file(self, signature: Any, context: Any) -> Path:
        _, cpu, _ = machine = context.codegen().magic_tuple()
        compiler = (
            numba.__version__,
            sys.version_info[:2],
            numba.config.BOUNDSCHECK,
            str(numba.config.OPT),
        )
        facts = _digest_with_imports(self._source), compiler, signature
        return cache_root() / f"{cpu}-{_digest(machine)[:8]}" / f"{self._name}-{_digest(facts)}.nbc"


def cache_root() -> Path:
    return Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("fernpack") / "compiled")


@cache
def _say_that_compiling_begins() -> None:
    with suppress(OSError):
        cache_root().mkdir(parents=True, exist_ok=True)
    if os.access(cache_root(), os.W_OK | os.X_OK) and cache_root().is_dir():
        kept = "This happens once for each method"
    else:
        kept = f"To do so only once, set NUMBA_CACHE_DIR: {cache_root()} cannot be written"
    COMPILING.warning("Compiling for this machine, which can take a minute or two. %s.", kept)


def _digest(facts: object) -> str:
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:20]


@cache
def _digest_with_imports(source: Path) -> str:
    texts, waiting = dict[Path, str](), [source]
    while waiting:
        if (path := waiting.pop()) not in texts:
            texts[path], imported = _text_and_imports(path)
            waiting += imported
    return _digest(sorted(texts.values()))


@cache
def _text_and_imports(path: Path) -> tuple[str, list[Path]]:
    text = path.read_text(encoding="utf-8")
    return _digest(text), list(_imported_files(path, text))


def _imported_files(path: Path, text: str) -> Iterator[Path]:
    """By pattern, since parsing would slow the start of every command."""
    for start, module, names in _IMPORT.findall(text):
        base = path.parents[len(start) - 1] if start[0] == "." else _PACKAGES
        place = base.joinpath(*module.split("."))
        if not place.is_dir():
            yield place.with_suffix(".py")
            continue
        for name in re.findall(r"\w+", re.sub(r" as \w+", "", names)):
            files = place / f"{name}.py", place / name / "__init__.py", place / "__init__.py"
            yield from [file for file in files if file.is_file()][:1]
