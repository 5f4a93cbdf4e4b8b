"""A TIFF's remainder is the whole file without the strips or tiles of its coded pictures."""

from .comparing import same_metadata
from .joining import join
from .pages import PAGES
from .splitting import split

__all__ = ["is_compressed", "is_repeatable", "join", "picture_count", "same_metadata", "split"]


def picture_count(parts: list[bytes]) -> int:
    return len(PAGES.validate_json(parts[0]))


def is_repeatable(parts: list[bytes]) -> bool:
    return all(page.is_repeatable for page in PAGES.validate_json(parts[0]))


def is_compressed(parts: list[bytes]) -> bool:
    """Whether a file's bytes depend on a compressor, which another machine's may not match."""
    return any(page.entries for page in PAGES.validate_json(parts[0]))
