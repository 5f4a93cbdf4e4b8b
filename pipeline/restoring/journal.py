"""Notes of the pieces that a command has finished, by which it resumes after an interruption."""

import hashlib
import json
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from ..conversion.ledger import Damage
from ..conversion.tally import Tally
from ..files.folder import Folder
from ..files.locations import child_of, is_url, open_binary, remove_tree
from ..files.walking import fingerprint_at
from .converted import Piece


@dataclass
class PieceReport:
    tally: Tally = field(default_factory=Tally)
    touched: list[str] = field(default_factory=list)  # the files that it holds for, by location
    damage: Damage = field(default_factory=lambda: Damage([], []))


class Journal(NamedTuple):
    """The finished pieces of one command. If it cannot be read or written, that costs only time."""

    folder: str

    def resumed(self, piece: Piece, work: Callable[[Piece], PieceReport]) -> PieceReport:
        """Do a piece, unless it has been done and none of its files has changed since."""
        name = f"{hashlib.sha256(ascii(piece).encode()).hexdigest()[:32]}.json"
        with suppress(Exception):
            note = self.read(name)
            if all(
                fingerprint and fingerprint_at(place) == fingerprint
                for place, fingerprint in note["fingerprints"].items()
            ):
                return PieceReport(Tally().add_json(note["tally"]))
        report = work(piece)
        if not report.tally.failures:
            with suppress(Exception):
                fingerprints = {place: fingerprint_at(place) for place in report.touched}
                self.write(name, {"fingerprints": fingerprints, "tally": report.tally.to_json()})
        return PieceReport(report.tally, damage=report.damage)

    def read(self, name: str) -> Any:
        with open_binary(child_of(self.folder, name)) as file:
            return json.loads(file.read())

    def write(self, name: str, note: object) -> None:
        Folder(self.folder).publish(name, lambda file: file.write(json.dumps(note).encode()))

    def remove(self) -> None:
        with suppress(Exception):
            remove_tree(self.folder)
            if not is_url(self.folder):
                Path(self.folder).parent.rmdir()  # if that held nothing else
