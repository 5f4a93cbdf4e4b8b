"""Zip archives. A member's place is its number."""

import copy
import stat
from collections.abc import Iterator
from functools import partial
from typing import IO
from zipfile import ZIP_DEFLATED, ZIP_STORED, BadZipFile, ZipFile, ZipInfo

from ..errors import ImageError
from .interface import Member, Replace, check_size, copy_range

_ENCRYPTED = 1  # among a member's flags


class Zip:
    def __init__(self, file: IO[bytes]) -> None:
        try:
            self._file, self._archive = file, ZipFile(file)
        except BadZipFile as error:
            raise ImageError(f"the zip archive is cut short or damaged ({error})") from None

    def members(self) -> Iterator[Member]:
        for place, entry in enumerate(self._archive.infolist()):
            if not entry.is_dir() and not stat.S_ISLNK(entry.external_attr >> 16):
                yield Member(entry.filename, place, entry.file_size, entry.compress_size)

    def read(self, member: Member) -> bytes:
        return self._read(self._archive.infolist()[member.place])

    def rewrite(self, out: IO[bytes], name: str, replace: Replace) -> None:
        entries = self._archive.infolist()
        starts = sorted({entry.header_offset for entry in entries})
        ends = dict(zip(starts, [*starts[1:], self._archive.start_dir], strict=False))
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
        """As it is stored, so that it need be neither inflated nor decrypted."""
        moved = copy.copy(entry)
        moved.header_offset = out.tell()
        copy_range(self._file, entry.header_offset, end, out)
        written.filelist.append(moved)
        written.start_dir = out.tell()


def _renamed(entry: ZipInfo, name: str) -> ZipInfo:
    renamed = ZipInfo(name, entry.date_time)
    renamed.comment, renamed.create_system = entry.comment, entry.create_system
    renamed.external_attr = entry.external_attr
    return renamed
