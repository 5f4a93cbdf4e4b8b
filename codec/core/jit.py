"""The project's three ways to compile a function, and the folder that keeps the results.

Compiled code never allocates: callers hand it every array. That lets Numba drop reference
counting, which otherwise dominates small functions that take tuples of arrays.
"""

import hashlib
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable
from platformdirs import user_cache_path

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
INLINED = {"forceinline": True, **_OPTIONS}


def digest_of_packages(*folders: Path) -> str:
    digest = hashlib.sha256()
    for folder in folders:
        for path in sorted(folder.rglob("*.py"), key=Path.as_posix):
            digest.update(path.read_text(encoding="utf-8").encode())
    return digest.hexdigest()


@cache
def source_digest() -> str:
    """A digest of the codec's source, which changes whenever its behaviour can."""
    return digest_of_packages(Path(__file__).parent.parent)[:16]


@cache
def cache_folder() -> Path | None:
    """Where compiled code is kept, or None if there is nowhere to write.

    Numba notices neither a change in a callee from another file nor a change of its bounds
    checks, so the folder is named after both.
    """
    root = Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("fernpack") / "compiled")
    folder = root / (source_digest() + ("-checked" if numba.config.BOUNDSCHECK else ""))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    folder = cache_folder()
    # Numba reads its setting while decorating, so the program's other functions keep theirs.
    programs_own = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder or "")
    try:
        compiler = numba.njit(cache=folder is not None, nogil=True, **_OPTIONS)
        return cast(Function, compiler(function))
    finally:
        numba.config.CACHE_DIR = programs_own


def helper(function: Function) -> Function:
    """Compile a function into the kernels that call it. From Python it runs as plain Python."""
    return cast(Function, register_jitable(forceinline=False, **_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """Like `helper`, for a function so small and hot that it must be inlined."""
    return cast(Function, register_jitable(**INLINED)(function))
