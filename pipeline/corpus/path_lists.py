"""Lists of paths or URLs: a text file with one on each line, or a column of a CSV file."""

import csv
import io
import os
import posixpath
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from urllib.parse import unquote, urljoin

from ..errors import UsageError
from ..file_names import FileNames
from ..images.formats import has_image_suffix
from ..locations import absolute, child_of, is_url, open_binary, parent_of, split_location
from .walking import Entry, entry_at

_USUAL_HEADING = re.compile(r"((image|img|file)[ _-]?)?(path|url|name|file)|image|img", re.I)
_SURVEYED_ROWS = 20


@dataclass(frozen=True)
class PathList:
    file: Entry
    rows: list[list[str]]
    column: int
    entries: dict[str, Entry]  # by the text that names each; several may name one file
    delimiter: str  # none in a text file

    def rewritten(self, names: Mapping[str, str]) -> bytes:
        """With other names for some of its entries, and their locations for the rest."""
        out = io.StringIO()
        writer = csv.writer(out, delimiter=self.delimiter or ",", lineterminator="\n")
        for row in map(list, self.rows):
            if entry := self.entries.get(_cell(row, self.column)):
                row[self.column] = names.get(entry.name, entry.location)
            writer.writerow(row) if self.delimiter else out.write(f"{row[0]}\n")
        return out.getvalue().encode(errors="surrogateescape")


def is_path_list(name: str) -> bool:
    return name.lower().endswith((".txt", ".csv"))


def read_path_list(file: Entry, column: str) -> PathList:
    """A relative path starts at the list's folder."""
    with open_binary(file.location) as opened:
        text = _decoded(opened.read())
    lines, delimiter, index = re.split(r"\r\n?|\n", text.rstrip("\r\n")), "", 0
    if file.name.lower().endswith(".txt"):
        rows = [[line] for line in lines]
        cells = [line.strip() for line in lines if not line.startswith("#")]
    else:
        delimiter = max(",;\t", key=lines[0].count)
        rows = list(csv.reader(io.StringIO(text, newline=""), delimiter=delimiter)) or [[]]
        index = _column_in(rows, column, file.location)
        has_headings = bool(column) or not _names_an_image(_cell(rows[0], index))
        cells = [_cell(row, index) for row in rows[has_headings:]]
    locations = {cell: _location_of(cell, file.location) for cell in cells if cell}
    entries = _entries_at(list(dict.fromkeys(locations.values())), file)
    named = {cell: entries[location] for cell, location in locations.items()}
    return PathList(file, rows, index, named, delimiter)


def _decoded(content: bytes) -> str:
    if content.startswith((b"\xff\xfe", b"\xfe\xff")):
        return content.decode("utf-16", errors="replace")
    return content.decode("utf-8-sig", errors="surrogateescape")


def _cell(row: Sequence[str], index: int) -> str:
    return row[index].strip() if index < len(row) else ""


def _names_an_image(cell: str) -> bool:
    return is_url(cell) or has_image_suffix(cell)


def _column_in(rows: Sequence[Sequence[str]], asked: str, location: str) -> int:
    headings = [heading.strip() for heading in rows[0]]
    if asked in headings and asked:
        return headings.index(asked)
    usual = [at for at, heading in enumerate(headings) if _USUAL_HEADING.fullmatch(heading)]
    likely = [
        at
        for at in range(len(headings))
        if any(_names_an_image(_cell(row, at)) for row in rows[:_SURVEYED_ROWS])
    ]
    found = [at for at in likely if at in usual] or likely or usual
    if found and not asked:
        return found[0]
    fault = f"has no column {asked}" if asked else "needs --column, to say which names the images"
    raise UsageError(f"{location} {fault}; its columns are {', '.join(headings)}")


def _location_of(cell: str, list_location: str) -> str:
    if is_url(cell):
        return absolute(cell)
    if list_location.startswith("http"):
        return urljoin(list_location, cell)
    folder = parent_of(list_location)
    return child_of(folder, cell) if is_url(folder) else absolute(cell, folder)


def _entries_at(locations: Sequence[str], file: Entry) -> dict[str, Entry]:
    """Named from the list's folder if they are all in it, else from the folder that they share."""
    paths = [_parts_of(location) for location in locations]
    home, folders = _parts_of(file.location)[:-1], [path[:-1] for path in paths]
    is_at_home = all(folder[: len(home)] == home for folder in folders)
    shared = len(home if is_at_home else posixpath.commonprefix(folders))
    names, entries = FileNames([file.name]), {}
    for location, path in zip(locations, paths, strict=True):
        stem, suffix = posixpath.splitext(path[-1])
        name = names.claim([*path[shared:-1], stem], suffix)
        entries[location] = (
            Entry(name, location, 0, "") if is_url(location) else entry_at(location, name)
        )
    return entries


def _parts_of(location: str) -> list[str]:
    path = split_location(location)[0].replace(os.sep, "/")
    path = unquote(path.partition("?")[0]) if path.startswith("http") and is_url(path) else path
    return [part for part in path.partition("://")[2 * is_url(path)].split("/") if part] or [""]
