"""Zip archives. A member's place is its number."""

import os
import stat
import struct
import zlib
from collections.abc import Iterator
from functools import cached_property, partial
from itertools import zip_longest
from typing import IO, Self, cast
from zipfile import ZIP_DEFLATED, ZIP_STORED, BadZipFile, ZipFile, ZipInfo

from ....codec.images import FieldReader, sections
from ...errors import ImageError
from .interface import Archive, DigestFile, Member, Replace, check_size, copy_range

_ENCRYPTED, _UTF_8 = 1, 0x800  # among a member's flags
_LARGE_SIZES, _UNICODE_NAME = 1, 0x7075  # among its extra fields
_LOCAL_HEADER_BYTES, _DESCRIPTOR_BYTES, _END_BYTES = 30, 24, 22
_ENVELOPE, _ENVELOPE_FIELDS = struct.Struct("<HI"), ("compress_type", "external_attr")


class Zip(Archive):
    def __init__(self, file: IO[bytes]) -> None:
        try:
            self._file, self._archive = file, ZipFile(file)
        except BadZipFile as error:
            raise ImageError(f"the zip archive is cut short or damaged ({error})") from None

    def members(self) -> Iterator[Member]:
        for place, entry in enumerate(self._archive.infolist()):
            if _is_member(entry):
                name = _name_bytes(entry).decode(_encoding_of(entry))
                yield Member(name, place, entry.file_size, entry.compress_size)

    def read(self, member: Member) -> bytes:
        return self._read(self._archive.infolist()[member.place])

    def envelope(self, member: Member) -> bytes:
        entry = self._archive.infolist()[member.place]
        fields = (getattr(entry, name) for name in _ENVELOPE_FIELDS)
        names = [_name_bytes(entry), entry.extra, self._local_extra(entry)]
        return _ENVELOPE.pack(*fields) + sections(names)

    def rewrite(
        self, out: IO[bytes], name: str, replace: Replace, wrapper: bytes | None = None
    ) -> None:
        out.write(self._before_members())
        with ZipFile(out, "w") as written:
            written.comment = self._archive.comment
            for entry, data in self._replaced(replace):
                if data is None:
                    self._copy(entry, written, out)
                else:
                    cast(_StoredEntry, entry).write(data, written)

    def would_become(self, other: Self, replace: Replace) -> bool:
        around = [(each._before_members(), each._archive.comment) for each in (self, other)]
        if around[0] != around[1] or not other._ends_with_its_directory():
            return False
        pairs = zip_longest(self._replaced(replace), other._archive.infolist())
        return all(new and old and self._is_same(new[0], new[1], other, old) for new, old in pairs)

    def _replaced(self, replace: Replace) -> Iterator[tuple[ZipInfo, bytes | None]]:
        """Yield each entry of a new archive with its data, or with None if it is to be copied."""
        for place, entry in enumerate(self._archive.infolist()):
            replacements = replace(place, partial(self._read, entry)) if _is_member(entry) else None
            if replacements is None:
                yield entry, None
            for name, data, envelope in replacements or ():
                yield _renamed(entry, name) if envelope is None else _as_in(envelope, entry), data

    def _is_same(self, entry: ZipInfo, data: bytes | None, other: "Zip", old: ZipInfo) -> bool:
        if _description_of(entry) != _description_of(old):
            return False
        if data is None:
            return self._stored_digest(entry) == other._stored_digest(old)
        local_extra = other._local_extra(old)
        size = _LOCAL_HEADER_BYTES + len(_name_bytes(old)) + len(local_extra) + old.compress_size
        has_gap = other._ends[old.header_offset] - old.header_offset - size > _DESCRIPTOR_BYTES
        is_same_extra = cast(_StoredEntry, entry).local_extra == _without_sizes(local_extra)
        return is_same_extra and not has_gap and zlib.crc32(data) == old.CRC

    @cached_property
    def _ends(self) -> dict[int, int]:
        """Where each member's stored bytes end, by where they start."""
        starts = sorted({entry.header_offset for entry in self._archive.infolist()})
        return dict(zip(starts, [*starts[1:], self._archive.start_dir], strict=False))

    def _before_members(self) -> bytes:
        """Return whatever comes first, such as a program that unpacks the archive."""
        self._file.seek(0)
        return self._file.read(min(self._ends, default=0))

    def _ends_with_its_directory(self) -> bool:
        self._file.seek(-_END_BYTES - len(self._archive.comment), os.SEEK_END)
        return self._file.read(4) == b"PK\5\6"

    def _local_extra(self, entry: ZipInfo) -> bytes:
        self._file.seek(entry.header_offset + _LOCAL_HEADER_BYTES - 4)
        name_length, length = struct.unpack("<HH", self._file.read(4))
        return self._file.read(name_length + length)[name_length:]

    def _stored_digest(self, entry: ZipInfo) -> bytes:
        digest = DigestFile()
        copy_range(self._file, entry.header_offset, self._ends[entry.header_offset], digest)
        return digest.value.digest()

    def _read(self, entry: ZipInfo) -> bytes:
        if entry.flag_bits & _ENCRYPTED:
            raise ImageError("it is encrypted")
        # zipfile puts no bound on what the other methods inflate to.
        if entry.compress_type not in (ZIP_STORED, ZIP_DEFLATED):
            raise ImageError("it is compressed by a method other than deflate")
        check_size(entry.file_size)
        with self._archive.open(entry) as member:
            return member.read(entry.file_size + 1)

    def _copy(self, entry: ZipInfo, written: ZipFile, out: IO[bytes]) -> None:
        """Copy a member as it is stored, so that it need be neither inflated nor decrypted."""
        moved = _StoredEntry(entry, _name_bytes(entry))
        moved.header_offset = out.tell()
        copy_range(self._file, entry.header_offset, self._ends[entry.header_offset], out)
        written.filelist.append(moved)
        written.start_dir = out.tell()


class _StoredEntry(ZipInfo):
    """An entry whose name is written as given. zipfile would write any other name in UTF-8."""

    def __init__(self, entry: ZipInfo, name: bytes) -> None:
        for slot in ZipInfo.__slots__:
            if hasattr(entry, slot):
                setattr(self, slot, getattr(entry, slot))
        self._name, self._name_flag = name, entry.flag_bits & _UTF_8
        self.orig_filename = name.decode("utf-8" if self._name_flag else "cp437")
        self.filename, self.local_extra = self.orig_filename, b""

    def write(self, data: bytes, archive: ZipFile) -> None:
        # zipfile would put one extra field in both headers, and give a mode to an entry with none.
        extra, attributes, self.extra = self.extra, self.external_attr, self.local_extra
        archive.writestr(self, data)
        self.extra, self.external_attr = extra, attributes

    def _encodeFilenameFlags(self) -> tuple[bytes, int]:  # noqa: N802 - zipfile calls this
        return self._name, (self.flag_bits & ~_UTF_8) | self._name_flag


def _name_bytes(entry: ZipInfo) -> bytes:
    return entry.orig_filename.encode("utf-8" if entry.flag_bits & _UTF_8 else "cp437")


def _encoding_of(entry: ZipInfo) -> str:
    """Return the encoding of an entry's name.

    Many programs write UTF-8 without the flag that says so.
    """
    try:
        _name_bytes(entry).decode()
    except UnicodeDecodeError:
        return "cp437"
    return "utf-8"


def _renamed(entry: ZipInfo, name: str) -> ZipInfo:
    old, new = _name_bytes(entry), name.encode(_encoding_of(entry))
    renamed = _StoredEntry(entry, new)
    renamed.compress_type, renamed.extra = ZIP_STORED, b""
    for kind, content in _extra_fields(_without_sizes(entry.extra)):
        if kind == _UNICODE_NAME:  # A version, the checksum of the name, and the name in UTF-8.
            shared = len(os.path.commonprefix([old, new]))  # noqa: RUF071 - the stem is meant
            stem = content[5 : len(content) - len(old) + shared]
            content = content[:1] + zlib.crc32(new).to_bytes(4, "little") + stem + new[shared:]
        renamed.extra += struct.pack("<HH", kind, len(content)) + content
    renamed.local_extra = renamed.extra
    return renamed


def _as_in(envelope: bytes, entry: ZipInfo) -> ZipInfo:
    """Return the entry that was renamed to make this one."""
    name, extra, local_extra = FieldReader(envelope[_ENVELOPE.size :]).sections(3, "envelope")
    original = _StoredEntry(entry, name)
    for field, value in zip(_ENVELOPE_FIELDS, _ENVELOPE.unpack_from(envelope), strict=True):
        setattr(original, field, value)
    original.extra, original.local_extra = _without_sizes(extra), _without_sizes(local_extra)
    return original


def _is_member(entry: ZipInfo) -> bool:
    return not entry.is_dir() and not stat.S_ISLNK(entry.external_attr >> 16)


def _description_of(entry: ZipInfo) -> list[object]:
    fields = *_ENVELOPE_FIELDS, "date_time", "comment", "create_system", "internal_attr"
    names = _name_bytes(entry), entry.flag_bits & _UTF_8, _without_sizes(entry.extra)
    return [*names, *(getattr(entry, field) for field in fields)]


def _without_sizes(extra: bytes) -> bytes:
    """Remove the extra field of 64-bit sizes, which zipfile writes itself where it is needed."""
    fields = (field for field in _extra_fields(extra) if field[0] != _LARGE_SIZES)
    return b"".join(struct.pack("<HH", kind, len(content)) + content for kind, content in fields)


def _extra_fields(extra: bytes) -> Iterator[tuple[int, bytes]]:
    while len(extra) >= 4:
        kind, length = struct.unpack_from("<HH", extra)
        yield kind, extra[4 : 4 + length]
        extra = extra[4 + length :]
