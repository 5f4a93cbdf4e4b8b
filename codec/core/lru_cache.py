"""Remember the results that were most lately asked for."""

from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

Value = TypeVar("Value")


class LruCache(Generic[Value]):
    """A cache that drops the item that was least recently used.

    Unlike `lru_cache` on a bound method, it makes no reference cycle. Such a cycle would keep a
    finished tile's arrays until the garbage collector ran.
    """

    def __init__(self, most: int) -> None:
        self.items: dict[Hashable, Value] = {}
        self._most = most

    def get(self, key: Hashable, make: Callable[[], Value]) -> Value:
        value = self.items[key] = self.items.pop(key) if key in self.items else make()
        if len(self.items) > self._most:
            del self.items[next(iter(self.items))]
        return value
