"""Names for files that stay in their folder, and apart from each other."""

import hashlib
import os
import re
import unicodedata
from collections.abc import Iterable, Iterator

_LONGEST_NAME = 200  # With a suffix, this many bytes stay within the usual 255.
IMAGE_SUFFIXES = (
    r"\.(?:a?png|avif|bmp|dib|fern|gif|hei[cf]|hif|j2[ck]|jfif|jls|jp[2cfx]|jpe?g|jpe|jxl|p[bfgnp]m"
    r"|tiff?|webp)"
)
_IMAGE_NAME = re.compile(f"{IMAGE_SUFFIXES}$", re.IGNORECASE)


class FileNames:
    """Hands out relative paths that differ even on a disk that ignores letter case."""

    def __init__(self, taken: Iterable[str] = ()) -> None:
        self._taken = set(map(folded, taken))

    def claim(self, parts: list[str], suffix: str) -> str:
        stem, copy = "/".join(map(_safe_part, parts)), 1
        name = stem + suffix
        while folded(name) in self._taken:
            copy += 1
            name = f"{stem}~{copy}{suffix}"
        self._taken.add(folded(name))
        return name


def has_image_suffix(name: str) -> bool:
    return _IMAGE_NAME.search(name) is not None


def folders_above(name: str) -> Iterator[str]:
    """Yield the outermost first, which is the empty name. The others end in a slash."""
    return (name[: slash.end()] for slash in re.finditer("^|/", name))


def folded(name: str) -> str:
    """Return a name as a disk that ignores letter case and Unicode composition compares it."""
    return unicodedata.normalize("NFC", name).casefold()


def _safe_part(part: str) -> str:
    part = re.sub(r"[\\\0]", "_", part)
    if len(os.fsencode(part)) > _LONGEST_NAME:
        start = os.fsencode(part)[: _LONGEST_NAME - 9].decode(errors="ignore")
        return f"{start}~{hashlib.sha256(os.fsencode(part)).hexdigest()[:8]}"
    return "_" if part in ("", ".", "..") else part
