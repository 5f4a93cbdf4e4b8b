"""Look up the names that texts mention among the files that a conversion has changed."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property

from ..errors import ImageError
from ..files.disk_table import DiskTable, batched
from ..files.locations import child_of, open_binary
from ..sources.archives import archive_kind
from .mentions import MOST_RECORDED, last_word, mentions_in
from .publishing import Publisher
from .records import Records

_WORDS_AT_ONCE = 500


class ConvertedNames:
    def __init__(self, records: Records, publisher: Publisher) -> None:
        self._records, self._publisher = records, publisher
        rows = (row for row in records.originals() if row.is_changed)
        self._files = _table_of(
            r.name for r in rows if archive_kind(r.name) or r.outputs != [r.name]
        )

    def first_in(self, text: str, mentions: Sequence[str]) -> str:
        """Return a converted file's name that a text mentions, if there is one."""
        found = self._first_among(mentions)
        if found or len(mentions) < MOST_RECORDED:
            return found
        with (
            suppress(OSError),
            open_binary(child_of(self._publisher.folder.location, text)) as file,
        ):
            return self._first_among(mentions_in(file))
        return ""

    def _first_among(self, mentions: Iterable[str]) -> str:
        for words in batched(mentions, _WORDS_AT_ONCE):
            if found := next(self._files.find(words), "") or next(self._members.find(words), ""):
                return found
        return ""

    @cached_property
    def _members(self) -> DiskTable[str]:
        """The renamed members of archives. Finding them is slow, and seldom needed."""
        return _table_of(self._renamed_members())

    def _renamed_members(self) -> Iterator[str]:
        for row in self._records.originals():
            if row.is_changed and archive_kind(row.name):
                with suppress(ImageError):  # That is for `verify` to report.
                    members = self._publisher.ledger.manifest.entry_of(row).members
                    yield from (
                        each.name for each in members if each.outputs not in ([], [each.name])
                    )


def _table_of(names: Iterable[str]) -> DiskTable[str]:
    return DiskTable((word, word) for word in map(last_word, names))
