"""Read CSV as spreadsheets and people write it, keeping each cell's place in the text.

The `csv` module takes everything after an unmatched quote for one cell, limits a cell's length,
and cannot write a cell back as it was.
"""

import codecs
import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

from ..errors import UsageError

SURVEYED_ROWS = 30
_LINE_END = re.compile(r"\r*\n|\r")
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[,;\t]*(?:\r*\n|\r)', re.IGNORECASE)
_DELIMITERS = "\t;|,"  # On a tie the earlier wins, since commas are common inside cells.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


class CsvCell(NamedTuple):
    value: str  # the text, without its quotes and the spaces round it
    start: int
    end: int


class CsvRow(NamedTuple):
    line: int
    cells: list[CsvCell]

    @property
    def values(self) -> list[str]:
        return [cell.value for cell in self.cells]


class CsvTable(NamedTuple):
    delimiter: str
    rows: list[CsvRow]  # Blank rows are left out.


def decoded(content: bytes) -> tuple[str, str]:
    """Return a file's text, and the encoding that would write it again."""
    unmarked = "utf-16-be" if content[:1] == b"\0" else "utf-16-le" if content[1:2] == b"\0" else ""
    marked = (name for mark, name in _BYTE_ORDER_MARKS.items() if content.startswith(mark))
    for encoding in (next(marked, unmarked or "utf-8"), "cp1252"):
        with suppress(UnicodeError):
            return content.decode(encoding), encoding
    return content.decode(errors="surrogateescape"), "utf-8"


def parse_table(text: str, file: str, is_telling: Callable[[str], bool]) -> CsvTable:
    """Split a text into rows and cells.

    `is_telling` recognises a cell that is sure to occur, which helps to find the delimiter.
    """
    if declared := _SEPARATOR_LINE.match(text):
        delimiter, start = declared[1], declared.end()
    else:
        delimiter = max(_DELIMITERS, key=lambda each: _fit(text, each, is_telling))
        start = 0
    return CsvTable(delimiter, list(_rows(text, start, delimiter, file)))


def parse_lines(text: str) -> CsvTable:
    """Read each line as one cell, which may be in quotes."""
    rows = []
    for number, line in enumerate(re.finditer(r"([^\r\n\x1a]*)\x1a*(?:\r*\n|\r|\Z)", text), 1):
        value = line[1].strip()
        is_quoted = len(value) > 1 and value[0] == value[-1] in "\"'"
        if value:
            rows.append(
                CsvRow(number, [CsvCell(value[1:-1] if is_quoted else value, *line.span(1))])
            )
    return CsvTable("", rows)


def cell_text(value: str, old_text: str, delimiter: str) -> str:
    """Return the text of a cell with a new value, spaced and quoted as it was before."""
    indent, old_text = old_text[: len(old_text) - len(old_text.lstrip())], old_text.lstrip()
    needs_quotes = delimiter and any(each in value for each in f'{delimiter}"\r\n')
    if needs_quotes or old_text.startswith('"'):
        value = '"' + (value.replace('"', '""') if delimiter else value) + '"'
    return indent + value


def _fit(text: str, delimiter: str, is_telling: Callable[[str], bool]) -> tuple[int, int, bool]:
    """Score a delimiter: rows with a telling cell, then rows that it splits into equally many."""
    rows = list[CsvRow]()
    with suppress(UsageError):
        for row in islice(_rows(text, 0, delimiter, ""), SURVEYED_ROWS):
            rows.append(row)
    widths = Counter(len(row.cells) for row in rows if len(row.cells) > 1)
    telling = sum(any(map(is_telling, row.values)) for row in rows)
    return telling, max(widths.values(), default=0), not widths and delimiter == ","


def _rows(text: str, start: int, delimiter: str, file: str) -> Iterator[CsvRow]:
    pattern, place, stop = _cell_pattern(delimiter), start, len(text.rstrip("\x1a\0"))
    line = 1 + len(_LINE_END.findall(text, 0, start))
    row = CsvRow(line, [])
    while place < stop or row.cells:
        if (found := pattern.match(text, place, stop)) is None:
            raise unmatched_quote(file, line)
        quoted = found["quoted"]
        value = found["plain"] if quoted is None else quoted.replace('""', '"')
        row.cells.append(CsvCell(value.strip(), *found.span("cell")))
        place, line = found.end(), line + len(_LINE_END.findall(found[0]))
        if found["end"] != delimiter:
            if any(row.values):
                yield row
            row = CsvRow(line, [])


def _cell_pattern(delimiter: str) -> re.Pattern[str]:
    """Return the pattern of one cell.

    A cell is wholly in quotes, or else any quote that opens it must close on the same line.
    """
    mark = re.escape(delimiter)
    # These are atomic groups, since Python before 3.11.5 misreads a possessive repeat of a group.
    spaces = rf"(?>(?:(?!{mark})[ \t\xa0])*)"
    quoted = rf'{spaces}"(?P<quoted>(?>(?:[^"]++|"")*))"{spaces}'
    plain = rf'(?P<plain>{spaces}(?:"(?>(?:[^"\r\n]++|"")*)"|(?!"))[^{mark}\r\n]*+)'
    return re.compile(rf"(?P<cell>{quoted}|{plain})(?P<end>{mark}|\r*\n|\r|\Z)")


def unmatched_quote(file: str, line: int) -> UsageError:
    return UsageError(
        f"{file}, line {line}: a quote opens a cell and is not closed, so the rows after it would "
        'be lost. Close it, and write a quote inside such a cell as ""'
    )
