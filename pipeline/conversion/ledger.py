"""The record of what a conversion has written (docs/formats.md#the-conversion-ledger)."""

import json
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

from ..errors import NewerFormatError

VERSION = 2


class Written(NamedTuple):
    """One file of the output. Until it is durable, it has no size and no digest."""

    origin: str = ""  # the original that it was made from, which version 1 did not record
    recipe: str = ""  # see `recipe_of`
    digest: str = ""
    size: int | None = None


@dataclass
class Ledger:
    source: str
    settings: str  # the codecs, the target and the like
    files: dict[str, Written] = field(default_factory=dict)
    state: str = ""  # a digest of the source's stamps, once the conversion has finished
    outcome: dict[str, Any] = field(default_factory=dict)
    version: int = VERSION  # of the record that it was read from

    @classmethod
    def from_json(cls, data: bytes, location: str) -> Self:
        """Raises ValueError, KeyError or the like if the record is damaged."""
        record = json.loads(data)
        if (version := record.get("version", 1)) > VERSION:
            raise NewerFormatError(f"the ledger {location}", f"it has version {version}")
        details = record.get("details", {})
        files = {
            name: Written(*details.get(name, ()))._replace(size=size)
            for name, size in record["files"].items()
        }
        source, settings = record["source"], record["settings"]
        return cls(source, settings, files, record["state"], record["outcome"], version)

    def to_json(self) -> bytes:
        sizes = {name: each.size for name, each in self.files.items()}
        details = {name: each[:-1] for name, each in self.files.items()}
        record = vars(self) | {"version": VERSION, "files": sizes, "details": details}
        return json.dumps(record).encode()
