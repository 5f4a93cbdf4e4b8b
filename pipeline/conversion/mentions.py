"""Find the text files that name a file which a conversion has renamed, or index a changed shard.

A name is compared by its last word alone, since a text may give it with any folder, or quoted.
"""

import codecs
import json
import posixpath
import re
from collections.abc import Iterator
from itertools import islice
from typing import IO

from ..files.names import IMAGE_SUFFIXES
from ..sources.archives import archive_kind

MOST_RECORDED = 8  # A text that has this many is read again, if none of those is out of date.
_SUFFIX = re.compile(
    rf"(?:{IMAGE_SUFFIXES}|\.tar(?:\.(?:gz|bz2|xz))?|\.(?:tgz|zip|parquet|pq))(?!\.?\w)", re.I
)
_LAST_WORD = re.compile(r"""[^\s/\\"'<>,;:=|*()\[\]{}]*\Z""")
_JSON_ESCAPES = re.compile(r"(?:\\u[0-9a-fA-F]{4})+")
_INDEX_SUFFIXES = (".idx", ".index", ".tari", ".tarindex")
_BLOCK_BYTES, _LONGEST_WORD = 1 << 20, 256


def last_word(name: str) -> str:
    found = _LAST_WORD.search(name[-_LONGEST_WORD:])
    assert found is not None
    return found[0]


def first_mentions(name: str, file: IO[bytes]) -> list[str]:
    """Return the first few names that a file mentions. An index mentions the shard of its name."""
    stem, suffix = posixpath.splitext(last_word(name))
    indexed = [stem, f"{stem}.tar"] if suffix.lower() in _INDEX_SUFFIXES else []
    return [*indexed, *islice(mentions_in(file), MOST_RECORDED)]


def mentions_in(file: IO[bytes]) -> Iterator[str]:
    """Yield the name of each image or archive in a text. Any other file has none."""
    file.seek(0)
    block = file.read(_BLOCK_BYTES)
    is_wide = block.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    if b"\0" in block and not is_wide:
        return
    encoding, errors = ("utf-16", "replace") if is_wide else ("utf-8", "surrogateescape")
    decoder, text = codecs.getincrementaldecoder(encoding)(errors), ""
    while block:
        text, block = text[-_LONGEST_WORD:] + decoder.decode(block), file.read(_BLOCK_BYTES)
        for found in _SUFFIX.finditer(text):
            before = text[max(found.end() - _LONGEST_WORD, 0) : found.end()]
            yield last_word(_JSON_ESCAPES.sub(lambda run: json.loads(f'"{run[0]}"'), before))


def out_of_date(word: str) -> str:
    """Return the remark on a text that mentions a converted file."""
    if archive_kind(word):
        return "it names or indexes an archive whose members have changed, and was not rewritten"
    return "it names a file that has been renamed, and was not rewritten"
