"""The interface through which a caller can run the codec's independent work on other workers."""

from collections.abc import Callable
from typing import Any, Protocol, TypeVar

import numpy as np

from .arrays import Int64s

Shared = TypeVar("Shared")
Columns = TypeVar("Columns", bound=tuple[Any, ...])

_STRIDE = 16


class Distributor(Protocol):
    """Starts `work(shared, items)`, and returns a function that waits for the answer.

    An implementation may divide the items among workers, and put their answers together with
    `joined`. While they work, the caller may change `shared` and start more work.

    `work` is a module's function, `shared` can be pickled, and the answer is a named tuple of
    arrays whose rows follow the items' order. Each item's rows depend on no other item.
    """

    def __call__(
        self, work: Callable[[Shared, Int64s], Columns], shared: Shared, items: Int64s
    ) -> Callable[[], Columns]: ...


def in_process(
    work: Callable[[Shared, Int64s], Columns], shared: Shared, items: Int64s
) -> Callable[[], Columns]:
    """Do the work at once, in this process. This is the default `Distributor`."""
    answer = work(shared, items)
    return lambda: answer


def joined(parts: list[Columns]) -> Columns:
    return type(parts[0])(*map(np.concatenate, zip(*parts, strict=True)))


def dealt(items: Int64s) -> Int64s:
    """Reorder items so that any long run of them is a fair sample of the work."""
    return np.concatenate([items[first::_STRIDE] for first in range(_STRIDE)])
