"""Load the decoders before a data loader forks, so that its processes need not each do that.

Starting Numba takes about a second, and a loader forks again for each epoch. A decoder is loaded
by decoding one of the small files in this folder.
"""

import os
from contextlib import suppress
from functools import cache
from importlib.resources import files

from ....codec import decode

_loaded: set[str] = set()


@cache
def warm_up_before_forks() -> None:
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(before=_load_compiled_decoders)


def _load_compiled_decoders() -> None:
    """Load the decoders that are in the cache.

    Nothing is compiled here, since that takes minutes, and most decoders may never be needed.
    """
    from ....codec.core.kernel_cache import NotCompiledError, without_compiling

    for file in files(__name__).iterdir():
        if file.name.endswith(".fern") and file.name not in _loaded:
            with suppress(NotCompiledError), without_compiling():
                decode(data := file.read_bytes())
                decode(data, reduce=2)
                _loaded.add(file.name)
