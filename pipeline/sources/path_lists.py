"""Lists of paths or URLs: a text file with one on each line, or a column of a CSV file."""

import logging
import os
import posixpath
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, takewhile
from urllib.parse import unquote, urljoin

from ..config.csv_text import (
    SURVEYED_ROWS,
    CsvCell,
    CsvRow,
    CsvTable,
    cell_text,
    decoded,
    parse_lines,
    parse_table,
    unmatched_quote,
)
from ..errors import UsageError
from ..files.locations import (
    absolute,
    child_of,
    exists,
    is_http,
    is_url,
    open_binary,
    parent_of,
    split_location,
)
from ..files.names import FileNames, has_image_suffix
from ..files.walking import Entry, entry_at

_log = logging.getLogger("fernpack")
_USUAL_HEADING = re.compile(r"((image|img|file)[ _-]?)?(path|url|name|file)|image|img", re.I)


@dataclass(frozen=True)
class PathList:
    file: Entry
    text: str
    encoding: str
    delimiter: str  # none in a text file
    cells: list[CsvCell]  # those that name the images
    entries: dict[str, Entry]  # by the text that names each; several may name one file

    @property
    def names_only_its_own_folder(self) -> bool:
        """Whether every cell leads from the list to the name that its file is given."""
        return all(posixpath.normpath(cell) == each.name for cell, each in self.entries.items())

    def rewritten(self, names: Mapping[str, str]) -> bytes:
        """Give new names to some entries, and locations to the rest. Nothing else changes."""
        pieces, done = [], 0
        for value, start, end in self.cells:
            entry = self.entries[value]
            name = names.get(entry.name, entry.location)
            pieces += [self.text[done:start], cell_text(name, self.text[start:end], self.delimiter)]
            done = end
        text = "".join([*pieces, self.text[done:]])
        try:
            return text.encode(self.encoding, errors="surrogateescape")
        except UnicodeError:  # A new name needs a letter that the list's encoding lacks.
            return text.encode(errors="surrogateescape")


def is_path_list(name: str) -> bool:
    return name.lower().endswith((".txt", ".csv"))


def read_path_list(file: Entry, columns: Sequence[str]) -> PathList:
    """Read a list of paths. A relative path starts at the list's folder."""
    with open_binary(file.location) as opened:
        text, encoding = decoded(opened.read())
    if file.name.lower().endswith(".txt"):
        table = parse_lines(text)
        cells = _cells_of_lines(table.rows, file.location)
    else:
        table = parse_table(text, file.location, _is_telling)
        chosen = (_cells_of_column(table, column, file.location) for column in columns or [""])
        cells = sorted(set(chain.from_iterable(chosen)), key=lambda cell: cell.start)
    locations = {cell.value: _location_of(cell.value, file.location, encoding) for cell in cells}
    entries = _entries_at(list(dict.fromkeys(locations.values())), file)
    named = {cell: entries[location] for cell, location in locations.items()}
    return PathList(file, text, encoding, table.delimiter, cells, named)


def _cells_of_lines(rows: Sequence[CsvRow], location: str) -> list[CsvCell]:
    rows = [row for row in rows if not row.values[0].startswith("#")]

    def is_title(row: CsvRow) -> bool:
        (value,) = row.values
        return not (_names_an_image(value) or exists(_location_of(value, location)))

    titles = list(takewhile(is_title, rows[:SURVEYED_ROWS]))
    if len(titles) == len(rows[:SURVEYED_ROWS]):  # Then they are all paths, which will fail.
        titles = []
    for line, (cell,) in titles:
        _log.warning(
            "%s, line %d: taken for a title, as it names no file: %s", location, line, cell.value
        )
    return [row.cells[0] for row in rows[len(titles) :]]


def _cells_of_column(table: CsvTable, asked: str, location: str) -> list[CsvCell]:
    if not table.rows:
        return []
    first = _first_data_row(table.rows[:SURVEYED_ROWS], asked)
    headings, rows = table.rows[first - 1].values if first else [], table.rows[first:]
    index = _column_in(headings, rows[:SURVEYED_ROWS], asked, location)
    for row in table.rows:
        if any(_holds_rows(value, table.delimiter, index) for value in row.values):
            raise unmatched_quote(location, row.line)
    return [row.cells[index] for row in rows if index < len(row.cells) and row.cells[index].value]


def _first_data_row(rows: Sequence[CsvRow], asked: str) -> int:
    """Return how many rows are titles or headings."""
    leading = list(takewhile(lambda row: not any(map(_names_an_image, row.values)), rows))
    for number, row in enumerate(rows if asked else ()):
        if asked.casefold() in map(str.casefold, row.values):
            return number + 1
    # Of the rows above the first image, a title has one cell and the headings have several.
    wide = [at for at, row in enumerate(leading) if sum(map(bool, row.values)) > 1]
    usual = [at for at, row in enumerate(leading) if any(map(_USUAL_HEADING.fullmatch, row.values))]
    found = [at for at in usual if at in wide] or usual or wide
    return found[0] + 1 if found else min(len(leading), 1)


def _column_in(headings: Sequence[str], rows: Sequence[CsvRow], asked: str, location: str) -> int:
    if asked:
        found = [at for at, heading in enumerate(headings) if heading == asked]
        found += [at for at, each in enumerate(headings) if each.casefold() == asked.casefold()]
    else:
        usual = [at for at, heading in enumerate(headings) if _USUAL_HEADING.fullmatch(heading)]
        cells = (each for row in rows for each in enumerate(row.values))
        likely = sorted({at for at, value in cells if _names_an_image(value)})
        found = [at for at in likely if at in usual] or likely or usual
    if found:
        return found[0]
    fault = f"has no column {asked}" if asked else "needs --column, to say which names the images"
    raise UsageError(f"{location} {fault}; its columns are {', '.join(headings) or 'unnamed'}")


def _holds_rows(value: str, delimiter: str, index: int) -> bool:
    """Whether a cell has swallowed rows, as it does when a later quote happens to close it."""
    rows = (line.split(delimiter) for line in re.split(r"[\r\n]+", value)[1:])
    cells = (row[index].strip() for row in rows if index < len(row))
    return any(map(has_image_suffix, (cell.partition("?")[0] for cell in cells)))


def _names_an_image(cell: str) -> bool:
    return is_url(cell) or has_image_suffix(cell)


def _is_telling(cell: str) -> bool:
    return _names_an_image(cell) or _USUAL_HEADING.fullmatch(cell) is not None


def _location_of(cell: str, list_location: str, encoding: str = "utf-8") -> str:
    if is_url(cell):
        return absolute(cell)
    if is_http(list_location):
        return urljoin(list_location, cell)
    if is_url(folder := parent_of(list_location)):
        return child_of(folder, cell)
    location = absolute(cell, folder)
    if encoding == "cp1252" and not os.path.lexists(location):  # The names may be in it too.
        undecoded = absolute(os.fsdecode(cell.encode(encoding)), folder)
        return undecoded if os.path.lexists(undecoded) else location
    return location


def _entries_at(locations: Sequence[str], file: Entry) -> dict[str, Entry]:
    """Name files from the list's folder if they are all in it, or from the one they share."""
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
    before, _, after = path.partition("://")
    return [part for part in (after if is_url(path) else before).split("/") if part] or [""]
