"""Tar archives, such as WebDataset's shards. A member's place is the offset of its data."""

import bz2
import copy
import gzip
import lzma
import posixpath
import tarfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext
from functools import cached_property, partial
from tarfile import BLOCKSIZE, RECORDSIZE, TarFile, TarInfo
from typing import IO, Any

from ...errors import ImageError, cause_of, printable
from .interface import NOWHERE, Archive, Member, Replace, Replacement, check_size, copy_range

_INFLATERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_DAMAGE = (tarfile.TarError, EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile)
_BLANK = bytes(BLOCKSIZE)


class Tar(Archive):
    def __init__(self, file: IO[bytes]) -> None:
        start = file.read(BLOCKSIZE)
        file.seek(0)
        marks = () if start[257:262] == b"ustar" else filter(start.startswith, _INFLATERS)
        self._stream: IO[bytes] = next((_INFLATERS[mark](file) for mark in marks), file)
        self._fault = ""

    def members(self) -> Iterator[Member]:
        links = (entry for entry, _ in self._entries if entry.issym() or entry.islnk())
        return self._members(self._entries, set(map(_target_of, links)))

    def scan(self) -> Iterator[Member]:
        return self._members(self._walk(), set())

    def _members(
        self, entries: Iterable[tuple[TarInfo, int]], linked: set[str]
    ) -> Iterator[Member]:
        for entry, _ in entries:
            if entry.isreg() and not entry.issparse():
                is_linked = bool(linked) and posixpath.normpath(entry.name) in linked
                yield Member(entry.name, entry.offset_data, entry.size, entry.size, "", is_linked)
        if self._fault:
            yield Member("", NOWHERE, 0, 0, self._fault)

    def read(self, member: Member) -> bytes:
        return self._read(member.place, member.size)

    def rewrite(self, out: IO[bytes], name: str, replace: Replace) -> None:
        with _deflating(out, name) as stream:
            for entry, end in self._entries:
                read = partial(self._read, entry.offset_data, entry.size)
                replacements = replace(entry.offset_data, read)
                for replacement in replacements:
                    stream.write(_with_header(entry, replacement))
                if not replacements:
                    copy_range(self._stream, entry.offset, end, stream)
            stream.write(bytes(2 * BLOCKSIZE + -(stream.tell() + 2 * BLOCKSIZE) % RECORDSIZE))

    def _read(self, offset: int, size: int) -> bytes:
        check_size(size)
        self._stream.seek(offset)
        if len(data := self._stream.read(size)) < size:
            raise ImageError("the archive is cut short")
        return data

    @cached_property
    def _entries(self) -> list[tuple[TarInfo, int]]:
        return list(self._walk())

    def _walk(self) -> Iterator[tuple[TarInfo, int]]:
        """Yield each whole entry with the offset of its end, and note what is wrong after them."""
        offset, where = 0, ""
        try:
            while (start := self._past_blanks(offset)) is not None:
                self._stream.seek(offset := start)
                archive: Any = TarFile(fileobj=self._stream)
                while entry := archive.next():
                    archive.members.clear()  # It would keep them all.
                    where, offset = f"in {entry.name}", archive.offset
                    self._read(offset - 1, 1)
                    yield entry, offset
                    where = f"after {entry.name}"
        except (*_DAMAGE, ImageError) as error:
            where = printable(where) or f"from its start ({cause_of(error)})"
            self._fault = f"the tar archive is cut short or damaged {where}"

    def _past_blanks(self, offset: int) -> int | None:
        """Blank blocks end an archive, but `cat` may have put another after them. tarfile takes a
        header that is cut short or damaged for the end."""
        self._stream.seek(start := offset)
        while (block := self._stream.read(BLOCKSIZE)) == _BLANK:
            offset += BLOCKSIZE
        if block.strip(b"\0"):
            return offset
        if offset == start:
            raise EOFError("it has no end mark")
        return None


def _target_of(link: TarInfo) -> str:
    folder = posixpath.dirname(link.name) if link.issym() else ""
    return posixpath.normpath(posixpath.join(folder, link.linkname))


def _with_header(entry: TarInfo, replacement: Replacement) -> bytes:
    renamed, data = copy.copy(entry), replacement.data
    renamed.name, renamed.size = replacement.name, len(data)
    renamed.pax_headers = {
        key: value for key, value in entry.pax_headers.items() if key not in ("path", "size")
    }
    return renamed.tobuf(tarfile.PAX_FORMAT) + data + bytes(-len(data) % BLOCKSIZE)


def _deflating(out: IO[bytes], name: str) -> AbstractContextManager[Any]:
    suffix = name.lower().rpartition(".")[2]
    if suffix in ("gz", "tgz"):
        return gzip.GzipFile("", "wb", fileobj=out, mtime=0)  # so that each run's bytes are alike
    if suffix == "bz2":
        return bz2.open(out, "wb")
    return lzma.open(out, "wb") if suffix == "xz" else nullcontext(out)
