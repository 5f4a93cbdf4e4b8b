"""The manifest: what became of each original, and all that restoring it needs.

docs/formats/manifest.md specifies it. Its entries are kept in the ledger's records, apart from long
ones, which are files of their own so that a client never has to read them.
"""

import gzip
import hashlib
import json
import re
import zlib
from enum import StrEnum
from typing import Annotated, Any, NamedTuple

import pydantic
from pydantic import Field

from ..errors import ImageError, RunError, cause_of
from ..files.attributes import Attributes
from ..files.folder import Folder
from ..files.json_fields import Bytes, Name, Stored
from ..files.locations import child_of, open_binary
from ..remainders.interface import Restores

VERSION = 1
FOLDER = "manifest"  # beside the ledger's head
_MOST_INLINE_BYTES = 2048
_MOST_ENTRY_BYTES = 1 << 32
_FILE_NAME = re.compile(r"[0-9a-f]{32}\.json\.gz")
_Count = Annotated[int, Field(ge=0)]
_Side = Annotated[int, Field(ge=1)]


class Status(StrEnum):
    CONVERTED = "converted"
    KEPT = "kept"  # an image that is in the output as it was
    COPIED = "copied"  # any other file, which is copied
    FAILED = "failed"


class Resized(Stored):
    """The width and height of one picture, before and after."""

    original: tuple[_Side, _Side]
    size: tuple[_Side, _Side]
    is_nearest: bool = False  # Restoring enlarges it by the same method.


class Item(Stored):
    """One original: a file, a member of an archive, or an array."""

    name: Name
    size: _Count = 0
    status: Status = Status.COPIED
    reason: Name = ""  # why it was kept, or has failed
    restores: Restores = Restores.BYTES
    digest: str = ""  # the digest of its bytes, if it was converted
    outputs: list[Name] = Field(default=[])  # if it was converted; otherwise it keeps its name
    output_size: _Count = 0
    label: Name = ""  # its codec's name in the job
    spec: Name = ""  # This decodes its outputs, unless they are .fern files.
    # the number of channels of each picture, which its decoder needs
    channels: list[_Count] = Field(default=[])
    remainder: Bytes = b""  # This is empty if the first output holds it.
    envelope: Bytes = b""  # the envelope of a converted member
    resized: list[Resized] = Field(default=[])  # It is empty unless some picture was resized.


class EntryKind(StrEnum):
    FILE = "file"
    ARCHIVE = "archive"
    ARRAY = "array"
    DOCUMENTS = "documents"  # a list of images, or the metadata of a Zarr group
    FOLDERS = "folders"


class ManifestEntry(Stored):
    """One file, archive or array of the source."""

    kind: EntryKind = EntryKind.FILE
    item: Item
    attributes: Attributes | None = None
    members: list[Item] = Field(default=[])  # all those of a rewritten archive, in their order
    wrapper: Bytes | None = None  # the wrapper of an archive
    columns: list[Name] = Field(default=[])  # the columns that a table's members are in
    documents: dict[Name, Bytes] = Field(default={})  # files that are given back as they stand here
    # These files are made again from an array's values, and each has the places of its chunks.
    chunks: dict[Name, list[_Count]] = Field(default={})
    # These are the files of an array or of a group, or else folders.
    parts: dict[Name, Attributes | None] = Field(default={})
    notes: list[Name] = Field(default=[])  # to give whoever restores it


class Described(NamedTuple):
    """A row of a record, which holds or names an entry."""

    key: str
    name: str  # the name of the original
    outputs: list[str]
    is_changed: bool  # whether its outputs differ from it, in name or in content
    entry: dict[str, Any] | str | None  # This is None if it has never been converted.
    fault: str = ""  # why the latest attempt to convert it failed


class Manifest(NamedTuple):
    folder: str  # the folder that holds the ledger

    def stored(self, entry: ManifestEntry) -> dict[str, Any] | str:
        """Return an entry as a record holds it. A long one is written, and its name returned."""
        content = entry.model_dump(exclude_defaults=True)
        return (
            content if len(text := json.dumps(content)) <= _MOST_INLINE_BYTES else self._kept(text)
        )

    def set_aside(self, old: Described, new: Described) -> None:
        """Keep the entry of outputs that are superseded, since their original may be gone."""
        if old.is_changed and isinstance(old.entry, dict):  # A long entry is a file, and stays.
            now = new.entry if isinstance(new.entry, dict) else {}
            if any(old.entry.get(key) != now.get(key) for key in ("item", "members")):
                self._kept(json.dumps(old.entry))

    def entry_of(self, row: Described) -> ManifestEntry:
        """Read a row's entry. Damage raises an ImageError that names the file which holds it."""
        is_file = isinstance(row.entry, str)
        place = child_of(self.folder, f"{FOLDER}/{row.entry}") if is_file else self.folder
        try:
            entry = ManifestEntry.model_validate(
                self._read(str(row.entry)) if is_file else row.entry
            )
            entry.item.name = row.name  # A later original may have made it give up its own.
            return entry
        except pydantic.ValidationError as error:
            cause = "{loc}: {msg}".format_map(error.errors()[0])
        except (OSError, ValueError, EOFError, RecursionError, zlib.error) as error:
            cause = cause_of(error)
        raise ImageError(f"its entry in the manifest {place} is damaged ({cause})")

    def _kept(self, text: str) -> str:
        data = text.encode()
        name = f"{FOLDER}/{hashlib.sha256(data).hexdigest()[:32]}.json.gz"
        try:
            Folder(self.folder).publish(
                name, lambda out: out.write(gzip.compress(data, 6, mtime=0))
            )
            Folder(self.folder).sync([name])
        except Exception as error:  # Each storage library has exceptions of its own.
            raise RunError(
                f"cannot write {child_of(self.folder, name)}: {cause_of(error)}"
            ) from error
        return name.removeprefix(f"{FOLDER}/")

    def _read(self, name: str) -> object:
        if not _FILE_NAME.fullmatch(name):
            raise ValueError("it is not named as an entry is")
        with open_binary(child_of(self.folder, f"{FOLDER}/{name}")) as file:
            data = zlib.decompressobj(16 + zlib.MAX_WBITS).decompress(
                file.read(), _MOST_ENTRY_BYTES
            )
        if not name.startswith(hashlib.sha256(data).hexdigest()[:32]):
            raise ValueError("it is cut short or altered")
        return json.loads(data)
