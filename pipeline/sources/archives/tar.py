"""Tar archives, such as WebDataset's shards. A member's place is the offset of its data."""

import copy
import gzip
import io
import lzma
import posixpath
import shutil
import tarfile
import zlib
from collections.abc import Iterable, Iterator
from functools import cached_property, partial
from tarfile import BLOCKSIZE, TarFile, TarInfo
from typing import IO, Any, Self, cast

from ...errors import ImageError, cause_of, printable
from .interface import (
    NOWHERE,
    Archive,
    DigestFile,
    Member,
    Replace,
    Replacement,
    check_size,
    copy_range,
)
from .wrappers import deflating, inflating, wrapper_called, wrapper_of

_DAMAGE = (tarfile.TarError, EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile)
_BLANK = bytes(BLOCKSIZE)
_SIZE, _CHECKSUM = slice(124, 136), slice(148, 156)  # two fields of a header


class Tar(Archive):
    def __init__(self, file: IO[bytes]) -> None:
        self._wrapper = wrapper_of(file)
        self._stream = inflating(file, self._wrapper)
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
            if _is_member(entry):
                is_linked = bool(linked) and posixpath.normpath(entry.name) in linked
                yield Member(entry.name, entry.offset_data, entry.size, entry.size, "", is_linked)
        if self._fault:
            yield Member("", NOWHERE, 0, 0, self._fault)

    def read(self, member: Member) -> bytes:
        return self._read(member.place, member.size)

    def envelope(self, member: Member) -> bytes:
        """Return the length of the padding after its data, that padding, and its header blocks."""
        start, end = self._starts[member.place], member.place + member.size
        header = self._read(start, member.place - start)
        padding = self._read(end, -end % BLOCKSIZE).rstrip(b"\0")
        return len(padding).to_bytes(2) + padding + header

    def wrapper(self) -> bytes:
        return self._wrapper

    def rewrite(
        self, out: IO[bytes], name: str, replace: Replace, wrapper: bytes | None = None
    ) -> None:
        entries, done = self._entries, 0
        with deflating(out, wrapper_called(name) if wrapper is None else wrapper) as stream:
            for entry, end in entries:
                copy_range(self._stream, done, entry.offset, stream)  # such as a global header
                read = partial(self._read, entry.offset_data, entry.size)
                replacements = replace(entry.offset_data, read) if _is_member(entry) else None
                if replacements is None:
                    copy_range(self._stream, entry.offset, end, stream)
                for replacement in replacements or ():
                    stream.write(_with_header(entry, replacement))
                done = end
            if self._fault:
                stream.write(2 * _BLANK)
            else:
                self._stream.seek(done)
                shutil.copyfileobj(self._stream, stream)

    def would_become(self, other: Self, replace: Replace) -> bool:
        ours, theirs = DigestFile(), DigestFile()
        self.rewrite(cast(IO[bytes], ours), "", replace, b"")
        other._stream.seek(0)
        shutil.copyfileobj(other._stream, theirs)
        return ours.value.digest() == theirs.value.digest()

    @cached_property
    def _starts(self) -> dict[int, int]:
        """The offset of each member's first header block, by its place."""
        return {entry.offset_data: entry.offset for entry, _ in self._entries}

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
        """Return the offset of the next header after some blank blocks, or None at the end.

        Blank blocks end an archive, but `cat` may have put another after them. tarfile takes a
        header that is cut short or damaged for the end.
        """
        self._stream.seek(start := offset)
        while (block := self._stream.read(BLOCKSIZE)) == _BLANK:
            offset += BLOCKSIZE
        if block.strip(b"\0"):
            return offset
        if offset == start:
            raise EOFError("it has no end mark")
        return None


def _is_member(entry: TarInfo) -> bool:
    return entry.isreg() and not entry.issparse()


def _target_of(link: TarInfo) -> str:
    folder = posixpath.dirname(link.name) if link.issym() else ""
    return posixpath.normpath(posixpath.join(folder, link.linkname))


def _with_header(entry: TarInfo, replacement: Replacement) -> bytes:
    name, data, envelope = replacement
    padding = bytes(-len(data) % BLOCKSIZE)
    if envelope is None:
        return _new_header(entry, name, len(data)) + data + padding
    length = 2 + int.from_bytes(envelope[:2])
    header, padding = envelope[length:], (envelope[2:length] + padding)[: len(padding)]
    return _resized(header, len(data)) + data + padding


def _new_header(entry: TarInfo, name: str, size: int) -> bytes:
    renamed = copy.copy(entry)
    renamed.name, renamed.size = name, size
    renamed.pax_headers = {
        key: value for key, value in entry.pax_headers.items() if key not in ("path", "size")
    }
    return renamed.tobuf(tarfile.PAX_FORMAT)


def _resized(header: bytes, size: int) -> bytes:
    """Return a member's header blocks, changed in nothing but the size and the checksum."""
    entry = TarFile(fileobj=io.BytesIO(header)).next()
    if entry is None or entry.offset_data != len(header):
        raise ImageError("a member's header is damaged")
    if entry.size == size:
        return header
    if "size" in entry.pax_headers:
        return _new_header(entry, entry.name, size)
    block = bytearray(header[-BLOCKSIZE:])
    block[_SIZE], block[_CHECKSUM] = b"%011o\0" % size, b" " * 8
    block[_CHECKSUM] = b"%06o\0 " % sum(block)
    return header[:-BLOCKSIZE] + block
