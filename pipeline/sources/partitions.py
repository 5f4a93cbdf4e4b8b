"""Cut a source into partitions, each of which is one task's work.

Sources are sorted by a key that is made from their names, and a partition is a range of keys. It
holds one archive, one array, or some hundred files.
"""

import re
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

from ..files.locations import is_url
from ..files.names import IMAGE_SUFFIXES, folded
from .interface import Source

FIRST_KEY = "/"
FILE_COST = 4096  # Even an empty file is as much work as this many bytes.
_MOST_FILES, _MOST_BYTES = 256, 1 << 28


class Keys:
    """Gives one key to all the names that a conversion with some suffixes could make alike.

    So `a.png`, `A.jpg` and `a~2.fern` are in one partition, whose worker can name them alone.
    """

    def __init__(self, suffixes: Iterable[str] = ()) -> None:
        own = "|".join(re.escape(folded(suffix)) for suffix in (".fern", *suffixes) if suffix)
        self._endings = re.compile(rf"(?:{IMAGE_SUFFIXES}|{own}|~\d+)+$")
        self._folder_ends = re.compile(rf"(?:{own})(?=/)", re.IGNORECASE)

    def of(self, name: str) -> str:
        return FIRST_KEY + self._endings.sub("", folded(name))

    def folders_like_outputs(self, name: str) -> Iterator[str]:
        """Yield the folders above a file whose names a converted file could want."""
        return (name[: found.end()] for found in self._folder_ends.finditer(name))


class SourcePartition(NamedTuple):
    start: str  # its first key
    end: str | None  # the next partition's first key
    weight: int = 0  # the bytes to code, and `FILE_COST` for each source
    has_container: bool = False
    is_remote: bool = False


def weight_of(source: Source) -> int:
    return source.entry.size + FILE_COST


def partitions_of(
    sources: Iterable[tuple[str, Source]], starts: Sequence[str] = ()
) -> Iterator[SourcePartition]:
    """Cover all keys with partitions, one of which begins at each of the sorted `starts`."""
    # Partitions that an earlier run has made may grow, or each new file would split one.
    most_files = _MOST_FILES * (2 if starts else 1)
    waiting = deque(start for start in starts if start > FIRST_KEY)
    partition, count = SourcePartition(FIRST_KEY, None), 0
    for key, pairs in groupby(sources, key=lambda pair: pair[0]):
        group = [source for _, source in pairs]
        while waiting and waiting[0] <= key:
            yield partition._replace(end=waiting[0])
            partition, count = SourcePartition(waiting.popleft(), None), 0
        has_container = any(source.is_container for source in group)
        is_full = count >= most_files or partition.weight >= _MOST_BYTES or partition.has_container
        if count and (is_full or has_container):
            yield partition._replace(end=key)
            partition, count = SourcePartition(key, None), 0
        count += len(group)
        weight = partition.weight + sum(map(weight_of, group))
        is_remote = partition.is_remote or is_url(group[0].entry.location)
        partition = SourcePartition(partition.start, None, weight, has_container, is_remote)
    for start in waiting:
        yield partition._replace(end=start)
        partition = SourcePartition(start, None)
    yield partition
