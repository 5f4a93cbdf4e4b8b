"""Zip archives. A member's place is its number."""

import os
import stat
import struct
import zlib
from collections.abc import Iterator
from functools import partial
from typing import IO
from zipfile import ZIP_DEFLATED, ZIP_STORED, BadZipFile, ZipFile, ZipInfo

from ...errors import ImageError
from .interface import Archive, Member, Replace, check_size, copy_range

_ENCRYPTED, _UTF_8 = 1, 0x800  # among a member's flags
_LARGE_SIZES, _UNICODE_NAME = 1, 0x7075  # among its extra fields


class Zip(Archive):
    def __init__(self, file: IO[bytes]) -> None:
        try:
            self._file, self._archive = file, ZipFile(file)
        except BadZipFile as error:
            raise ImageError(f"the zip archive is cut short or damaged ({error})") from None

    def members(self) -> Iterator[Member]:
        for place, entry in enumerate(self._archive.infolist()):
            if not entry.is_dir() and not stat.S_ISLNK(entry.external_attr >> 16):
                name = _name_bytes(entry).decode(_encoding_of(entry))
                yield Member(name, place, entry.file_size, entry.compress_size)

    def read(self, member: Member) -> bytes:
        return self._read(self._archive.infolist()[member.place])

    def rewrite(self, out: IO[bytes], name: str, replace: Replace) -> None:
        entries = self._archive.infolist()
        starts = sorted({entry.header_offset for entry in entries})
        ends = dict(zip(starts, [*starts[1:], self._archive.start_dir], strict=False))
        copy_range(self._file, 0, min(starts, default=0), out)  # such as a program that unpacks it
        with ZipFile(out, "w") as written:
            written.comment = self._archive.comment
            for place, entry in enumerate(entries):
                replacements = replace(place, partial(self._read, entry))
                for new_name, data in replacements:
                    written.writestr(_renamed(entry, new_name), data)
                if not replacements:
                    self._copy(entry, ends[entry.header_offset], written, out)

    def _read(self, entry: ZipInfo) -> bytes:
        if entry.flag_bits & _ENCRYPTED:
            raise ImageError("it is encrypted")
        # zipfile puts no bound on what the other methods inflate to.
        if entry.compress_type not in (ZIP_STORED, ZIP_DEFLATED):
            raise ImageError("it is compressed by a method other than deflate")
        check_size(entry.file_size)
        with self._archive.open(entry) as member:
            return member.read(entry.file_size + 1)

    def _copy(self, entry: ZipInfo, end: int, written: ZipFile, out: IO[bytes]) -> None:
        """Copy a member as it is stored, so that it need be neither inflated nor decrypted."""
        moved = _StoredEntry(entry, _name_bytes(entry))
        moved.header_offset = out.tell()
        copy_range(self._file, entry.header_offset, end, out)
        written.filelist.append(moved)
        written.start_dir = out.tell()


class _StoredEntry(ZipInfo):
    """An entry whose name is written as given. zipfile would write any other name in UTF-8."""

    def __init__(self, entry: ZipInfo, name: bytes) -> None:
        for slot in ZipInfo.__slots__:
            if hasattr(entry, slot):
                setattr(self, slot, getattr(entry, slot))
        self._name, self._name_flag = name, entry.flag_bits & _UTF_8
        self.filename = name.decode(_encoding_of(entry))

    def _encodeFilenameFlags(self) -> tuple[bytes, int]:  # noqa: N802 - zipfile calls this
        return self._name, (self.flag_bits & ~_UTF_8) | self._name_flag


def _name_bytes(entry: ZipInfo) -> bytes:
    return entry.orig_filename.encode("utf-8" if entry.flag_bits & _UTF_8 else "cp437")


def _encoding_of(entry: ZipInfo) -> str:
    """Many programs write UTF-8 without the flag that says so."""
    try:
        _name_bytes(entry).decode()
    except UnicodeDecodeError:
        return "cp437"
    return "utf-8"


def _renamed(entry: ZipInfo, name: str) -> ZipInfo:
    old, new = _name_bytes(entry), name.encode(_encoding_of(entry))
    renamed = _StoredEntry(entry, new)
    renamed.compress_type, renamed.extra = ZIP_STORED, b""
    for kind, content in _extra_fields(entry.extra):
        if kind == _UNICODE_NAME:  # A version, the checksum of the name, and the name in UTF-8.
            shared = len(os.path.commonprefix([old, new]))  # noqa: RUF071 - the stem is meant
            stem = content[5 : len(content) - len(old) + shared]
            content = content[:1] + zlib.crc32(new).to_bytes(4, "little") + stem + new[shared:]
        if kind != _LARGE_SIZES:  # zipfile writes these itself.
            renamed.extra += struct.pack("<HH", kind, len(content)) + content
    return renamed


def _extra_fields(extra: bytes) -> Iterator[tuple[int, bytes]]:
    while len(extra) >= 4:
        kind, length = struct.unpack_from("<HH", extra)
        yield kind, extra[4 : 4 + length]
        extra = extra[4 + length :]
