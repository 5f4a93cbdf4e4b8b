"""Keep compiled kernels on disk, in place of Numba's own cache.

Numba's cache notices no change in a callee from another file, and numbers its files in an index
that two processes can corrupt. Here a file is named after all that its code depends on, and is
written whole. So any number of machines can share the folder, with no lock.
"""

import hashlib
import logging
import os
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

from .cache_files import cache_root, keep
from .code_digest import digest_of_files, is_unedited, note_import_of

COMPILING = logging.getLogger("fernpack.compiling")
_may_compile = ContextVar("may_compile", default=True)


class NotCompiledError(Exception):
    """A kernel is not in the cache, and `without_compiling` forbids compiling it."""


@contextmanager
def without_compiling() -> Iterator[None]:
    token = _may_compile.set(False)
    try:
        yield
    finally:
        _may_compile.reset(token)


class KernelCache(NullCache):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__}.{function.__name__}"
        self._source = Path(function.__code__.co_filename)
        note_import_of(self._source)

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        with suppress(Exception):  # A file that is missing or damaged is only a miss.
            if is_unedited(self._source):
                stored = pickle.loads(self._file(signature, context).read_bytes())
                return CompileResult._rebuild(context, *stored)
        if not _may_compile.get():
            raise NotCompiledError(self._name)
        _say_that_compiling_begins()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        # Dynamic globals are addresses, which mean nothing to another process.
        if not compiled.library.has_dynamic_globals and is_unedited(self._source):
            keep(self._file(signature, compiled.target_context), dumps(compiled._reduce()))

    def _file(self, signature: Any, context: Any) -> Path:
        _, cpu, _ = machine = context.codegen().magic_tuple()
        compiler = (
            numba.__version__,
            sys.version_info[:2],
            numba.config.BOUNDSCHECK,
            str(numba.config.OPT),
        )
        facts = digest_of_files(self._source), compiler, signature
        return cache_root() / f"{cpu}-{_digest(machine)[:8]}" / f"{self._name}-{_digest(facts)}.nbc"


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
