"""What a source holds, in the groups that are converted or kept together."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from itertools import groupby, islice
from typing import NamedTuple

from ..corpus.listed import Corpus, Listed, ReadEach
from ..corpus.listing import check_not_empty, file_images, whole_array, with_pages
from ..corpus.members import archive_contents
from ..corpus.survey import Survey
from ..errors import ImageError
from .choosing import Kept
from .zarr_nodes import SourceArray

# A lossy codec would give these other labels.
_LABELS = re.compile(r"(^|[/._-])(masks?|seg|labels?)(\.\w+)?$|(^|/)(masks|labels)/", re.IGNORECASE)


class Original(NamedTuple):
    """A file, a member of an archive, or an array."""

    name: str
    images: Sequence[Listed]  # its pages or chunks, unless it is kept unseen
    stored_size: int  # in the source
    first: Listed
    kept: Kept | None = None  # whatever the codecs could do


@dataclass(frozen=True)
class Exclusions:
    patterns: Sequence[str]
    is_lossy: bool

    def apply_to(self, name: str) -> Kept | None:
        ends = [name[slash.end() :] for slash in re.finditer("^|/", name)]
        if any(fnmatchcase(end, pattern) for end in ends for pattern in self.patterns):
            return Kept("excluded")
        if self.is_lossy and _LABELS.search(name):
            return Kept("would_lose", "its name says that it holds labels, and the target is lossy")
        return None


class Originals:
    def __init__(
        self, survey: Survey, column: str, exclusions: Exclusions, read_each: ReadEach
    ) -> None:
        self.survey, self._exclusions = survey, exclusions
        images = file_images(survey)
        for contents in archive_contents(survey, column, read_each):
            images += contents.images
        paged = with_pages(Corpus(survey.source, images, 0), read_each).images
        pages = groupby(paged, key=lambda image: image.file._replace(layer=None))
        self.files = [
            self._file(image, list(group)) for image, (_, group) in zip(images, pages, strict=True)
        ]
        self.arrays = list(self._arrays())
        self.stored_bytes = sum(entry.size for entry in survey.files if entry.is_readable_kind)
        check_not_empty(survey, len(self.all), len(survey.others))

    @property
    def all(self) -> list[Original]:
        return [*self.files, *(original for original, _ in self.arrays)]

    @property
    def corpus(self) -> Corpus:
        """All that is to be coded."""
        images = [image for original in self.all for image in original.images]
        return Corpus(self.survey.source, images, len(self.survey.others))

    def learn_sizes(self, sizes: Sequence[int]) -> None:
        """Those of the corpus, once it has been read. A list does not give a URL's, and a table
        gives only the mean of its cells'."""
        found = iter(sizes)
        for number, original in enumerate(self.files):
            size, member = sum(islice(found, len(original.images))), original.first.file.member
            is_cell = member is not None and member[0].kind == "parquet"
            if size and (is_cell or not original.stored_size):
                self.stored_bytes += size * (not is_cell)
                self.files[number] = original._replace(stored_size=size)

    def _file(self, image: Listed, pages: list[Listed]) -> Original:
        kept, size = self._exclusions.apply_to(image.name), image.size
        if image.file.member:
            member = image.file.member[1]
            size = member.stored_size
            if member.fault:
                kept = Kept("failed", member.fault)
            elif member.is_linked:
                kept = Kept("would_lose", "another member links to its name")
        return Original(image.name, () if kept else pages, size, image, kept)

    def _arrays(self) -> Iterator[tuple[Original, SourceArray | None]]:
        for folder, parts in sorted(self.survey.arrays.items()):
            if (whole := whole_array(folder, parts)) is None:
                continue
            try:
                array = SourceArray(folder, whole, parts)
            except ImageError as error:
                yield Original(folder, (), whole.size, whole, Kept("failed", str(error))), None
                continue
            kept = self._exclusions.apply_to(whole.name)
            if not array.can_be_coded:
                kept = Kept("not_coded", f"its samples are {array.dtype}")
            chunks = [] if kept else list(array.chunks())
            yield (
                Original(whole.name, chunks, sum(each.size for each in chunks), whole, kept),
                array,
            )
