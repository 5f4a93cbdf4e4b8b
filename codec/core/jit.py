"""The project's three ways to compile a function.

Compiled code never allocates: callers hand it every array. That lets Numba drop reference
counting, which otherwise dominates small functions that take tuples of arrays.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from .kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
INLINED = {"forceinline": True, **OPTIONS}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    compiled = numba.njit(nogil=True, **OPTIONS)(function)
    if compiled is not function:  # They are the same if the compiler is switched off.
        compiled._cache = KernelCache(function)
    return cast(Function, compiled)


def helper(function: Function) -> Function:
    """Compile a function into the kernels that call it. From Python it runs as plain Python."""
    return cast(Function, register_jitable(forceinline=False, **OPTIONS)(function))


def inlined(function: Function) -> Function:
    """Compile a function as `helper` does, and force the compiler to inline it."""
    return cast(Function, register_jitable(**INLINED)(function))
