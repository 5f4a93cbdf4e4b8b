"""Whether two TIFF files differ in nothing but their strips or tiles."""

from collections.abc import Iterator
from typing import IO

import tifffile

from ...images.readers.tiff import opened
from .joining import COG_MARKS
from .pages import PAGES, spans_of
from .splitting import OFFSET_TAGS, SIZE_TAGS, bytes_outside

_PLACING_TAGS = (*OFFSET_TAGS, *SIZE_TAGS)


def same_metadata(original: IO[bytes], restored: IO[bytes], parts: list[bytes]) -> bool:
    """Compare the tags as tifffile finds them, and then every other byte outside the samples."""
    tags, new_tags = list(_tags_in(original)), list(_tags_in(restored))
    if list(map(_entry_of, tags)) != list(map(_entry_of, new_tags)):
        return False
    spans = spans_of(PAGES.validate_json(parts[0]))
    size = len(parts[1]) + sum(end - start for start, end in spans)
    spans += (span for tag in tags if tag.code in _PLACING_TAGS for span in _spans_of(tag))
    old, new = (bytes_outside(sorted(spans), file, size) for file in (original, restored))
    return new in (old, old.replace(*COG_MARKS, 1))


def _tags_in(file: IO[bytes]) -> Iterator[tifffile.TiffTag]:
    tiff = opened(file)
    tiff.pages.useframes = False
    return (tag for page in _pages_among(tiff.pages) for tag in page.tags)


def _pages_among(pages: tifffile.TiffPages) -> Iterator[tifffile.TiffPage]:
    for page in (each.aspage() for each in pages):
        yield page
        yield from _pages_among(page.pages) if page.pages else ()


def _entry_of(tag: tifffile.TiffTag) -> tuple[int, int, int]:
    return tag.offset, tag.code, tag.count


def _spans_of(tag: tifffile.TiffTag) -> Iterator[tuple[int, int]]:
    """Yield where a tag's entry and its values are."""
    yield tag.offset, tag.offset + tag.parent.tiff.tagsize
    yield tag.valueoffset, tag.valueoffset + tag.valuebytecount
