"""How the codec lets a caller run independent work elsewhere, knowing nothing of where."""

from collections.abc import Callable
from typing import Any, Protocol, TypeVar

import numpy as np

from .arrays import Int64s

Shared = TypeVar("Shared")
Columns = TypeVar("Columns", bound=tuple[Any, ...])

_HANDS = 16


class Spread(Protocol):
    """Starts `work(shared, items)`, perhaps by cutting up the items and using `joined`. Returns a
    function that waits for the answer. Meanwhile `shared` may be changed, and more work started.

    `work` is a module's function, `shared` can be pickled, and the answer is a named tuple of
    arrays whose rows follow the items' order. Each item's rows depend on no other item.
    """

    def __call__(
        self, work: Callable[[Shared, Int64s], Columns], shared: Shared, items: Int64s
    ) -> Callable[[], Columns]: ...


def in_process(
    work: Callable[[Shared, Int64s], Columns], shared: Shared, items: Int64s
) -> Callable[[], Columns]:
    answer = work(shared, items)
    return lambda: answer


def joined(parts: list[Columns]) -> Columns:
    return type(parts[0])(*map(np.concatenate, zip(*parts, strict=True)))


def dealt(items: Int64s) -> Int64s:
    """The items in an order in which any long run is a fair sample of them, and so of the work."""
    return np.concatenate([items[hand::_HANDS] for hand in range(_HANDS)])
