"""The text of a YAML file as it was meant, whichever editor or word processor saved it."""

import codecs
import re
from pathlib import Path

from ..errors import UsageError, cause_of

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SPACE = "[ \t\xa0\u2000-\u200a\u202f\u205f\u3000]"
_UNSEEN = (
    "[\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]"  # marks that come along with a copied path
)
_BULLET = re.compile(rf"^( *)[\u2010-\u2015\u2022\u2212](?={_SPACE})")
_VALUE_START = rf"(?:^ *|(?<=[:-]){_SPACE}+|(?<=[,\[{{]){_SPACE}*)"
_VALUE_END = rf"(?={_SPACE}*(?:$|[,:\]}}#]))"
_PIECE = re.compile(
    rf"""(?P<lead>{_VALUE_START})(?:(?P<straight>"(?:\\.|[^"\\])*"|'(?:''|[^'])*')"""
    rf"|[\u201c-\u201e\xab](?P<double>.*?)[\u201c\u201d\xbb\"]{_VALUE_END}"
    rf"|[\u2018-\u201a](?P<single>.*?)[\u2018\u2019']{_VALUE_END})"
    # Other spaces may be part of a file's name.
    rf"|(?<=[:,\[{{-]){_SPACE}+|{_SPACE}+(?=$|[:,#\]}}])"
)
_OPENS_BLOCK = re.compile(r"[:-] +[|>][-+\d]*( +#.*)?$")
_TAB_STOP = 8


def meant_text(path: Path) -> str:
    """Return a file's text as its author meant it. The lines keep their numbers."""
    lines, block_indent = [], None
    for line in re.split(r"\r\r\n|\r\n|\r|\n", _decoded(path)):
        indent = len(line) - len(line.lstrip(" "))
        if block_indent is None or (line.strip() and indent <= block_indent):
            line = _mended(line)
            indent = len(line) - len(line.lstrip(" "))
            block_indent = indent if _OPENS_BLOCK.search(line) else None
        lines.append(line)
    return "\n".join(lines)


def _mended(line: str) -> str:
    line = re.sub(_UNSEEN, "", line)
    line = re.sub(f"^{_SPACE}+", lambda found: " " * len(found[0].expandtabs(_TAB_STOP)), line)
    return _PIECE.sub(_mended_piece, _BULLET.sub(r"\1-", line))


def _mended_piece(found: re.Match[str]) -> str:
    if found["lead"] is None:
        return " " * len(found[0])
    curly = found["double"] or found["single"] or ""
    return " " * len(found["lead"]) + (found["straight"] or "'" + curly.replace("'", "''") + "'")


def _decoded(path: Path) -> str:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise UsageError(f"{path}: {cause_of(error)}") from None
    unmarked = "utf-16-be" if data[:1] == b"\0" else "utf-16-le" if data[1:2] == b"\0" else "utf-8"
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), unmarked)
    try:
        return data.decode(encoding).rstrip("\x1a\0")
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
        raise UsageError(
            f"{path}, line {line}: this is not UTF-8 or UTF-16; save it as UTF-8"
        ) from None
