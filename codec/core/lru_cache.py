"""Remember the results that were most lately asked for."""

from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

Value = TypeVar("Value")


class LruCache(Generic[Value]):
    """Unlike `lru_cache` on a bound method it makes no cycle, which would keep a finished tile's
    arrays until the garbage collector came round."""

    def __init__(self, most: int) -> None:
        self.items: dict[Hashable, Value] = {}
        self._most = most

    def get(self, key: Hashable, make: Callable[[], Value]) -> Value:
        value = self.items[key] = self.items.pop(key) if key in self.items else make()
        if len(self.items) > self._most:
            del self.items[next(iter(self.items))]
        return value
