"""What a local file system records of a file or a folder, beside its name and content."""

import os
import stat
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Annotated, Self

from pydantic import Field

from ..errors import cause_of
from .json_fields import Bytes, Name, Stored
from .locations import is_url

_Id = Annotated[int, Field(ge=0, lt=2**32)]
_RUNS_AS_OWNER = stat.S_ISUID | stat.S_ISGID
_KEPT_NAMESPACES = ("user.", "system.posix_acl_")  # The others belong to one machine's security.


class Attributes(Stored):
    mode: Annotated[int, Field(ge=0, le=0o7777)]
    modified: Annotated[int, Field(gt=-(2**63), lt=2**63)]  # in nanoseconds since 1970
    owner: tuple[_Id, _Id] | None = None  # with the group
    extended: dict[Name, Bytes] = Field(default={})
    link: Name = ""  # the target, if it was reached by a symbolic link
    is_hard_linked: bool = False

    def for_output(self, needed: int) -> Self:
        """Return the time and the mode for a converted file, whose owner has the `needed` bits."""
        return type(self)(mode=(self.mode & 0o777) | needed, modified=self.modified)

    def losses(self) -> Iterator[str]:
        """Yield what a file with these attributes is not given back."""
        if self.link:
            yield "it is a symbolic link, and is restored as a plain file"
        if self.is_hard_linked:
            yield "it has hard links, and each is restored as a file of its own"
        if self.mode & _RUNS_AS_OWNER:
            yield "its set-user-ID and set-group-ID bits are not restored"

    def apply_to(self, path: Path) -> list[str]:
        """Change whatever differs, and return words for what could not be changed."""
        faults = []
        for what, change in self._changes(path):
            try:
                change()
            except OSError as error:
                faults.append(f"its {what} could not be set ({cause_of(error)})")
        return faults

    def _changes(self, path: Path) -> Iterator[tuple[str, Callable[[], None]]]:
        status = path.stat()
        mode = self.mode if stat.S_ISDIR(status.st_mode) else self.mode & ~_RUNS_AS_OWNER
        if self.owner not in (None, (status.st_uid, status.st_gid)) and hasattr(os, "chown"):
            yield "owner", partial(os.chown, path, *self.owner or (-1, -1))
        for name, value in self.extended.items():
            if name.startswith(_KEPT_NAMESPACES):
                yield "extended attributes", partial(_set_extended, path, name, value)
        if stat.S_IMODE(status.st_mode) != mode:
            yield "mode", partial(path.chmod, mode)
        if status.st_mtime_ns != self.modified:
            yield "time", partial(os.utime, path, ns=(status.st_atime_ns, self.modified))


def attributes_at(location: str) -> Attributes | None:
    """Return None for a remote file, or one that is gone."""
    if is_url(location):
        return None
    try:
        status = (path := Path(location)).stat()
        return Attributes(
            mode=stat.S_IMODE(status.st_mode),
            modified=status.st_mtime_ns,
            owner=(status.st_uid, status.st_gid),
            extended=_extended_of(path),
            link=str(path.readlink()) if path.is_symlink() else "",
            is_hard_linked=stat.S_ISREG(status.st_mode) and status.st_nlink > 1,
        )
    except OSError:
        return None


def _extended_of(path: Path) -> dict[str, bytes]:
    with suppress(AttributeError, OSError):  # The system, or this file system, has none.
        names = (name for name in os.listxattr(path) if name.startswith(_KEPT_NAMESPACES))
        return {name: os.getxattr(path, name) for name in names}
    return {}


def _set_extended(path: Path, name: str, value: bytes) -> None:
    if not hasattr(os, "setxattr") or "\0" in name:
        raise OSError("this system does not have them")
    os.setxattr(path, name, value)
