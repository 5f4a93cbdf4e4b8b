"""What a source holds, in the groups that are converted or kept together."""

from collections.abc import Iterator, Sequence
from itertools import groupby, islice
from typing import Literal, NamedTuple

from ..errors import ImageError
from ..sources.listed import Corpus, Listed, ReadEach
from ..sources.listing import check_not_empty, file_images, whole_array, with_pages
from ..sources.members import archive_contents
from ..sources.survey import Survey
from .choosing import Kept
from .rules import Exactness, Rules
from .zarr_nodes import SourceArray

Unit = Literal["file", "page", "row", "chunk", "array"]


class Original(NamedTuple):
    """A file, a member of an archive, or an array."""

    name: str
    images: Sequence[Listed]  # its pages or chunks, unless it is kept unseen
    stored_size: int  # in the source
    first: Listed
    kept: Kept | None = None  # whatever the codecs could do
    exactness: Exactness | None = None  # as far as that is known before it is read

    @property
    def unit(self) -> Unit:
        """What it is counted in. An original that is kept unseen counts as one."""
        file = (self.images[0] if self.images else self.first).file
        if file.is_array:
            return "chunk" if self.images else "array"
        if file.member and file.member[0].kind == "parquet":
            return "row"
        return "file" if file.layer is None else "page"


class Originals:
    def __init__(self, survey: Survey, column: str, rules: Rules, read_each: ReadEach) -> None:
        self.survey, self._rules = survey, rules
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

    def learn_sizes(self, sizes: Sequence[int]) -> None:
        """Those of the images, once they have been read. A list does not give a URL's, and a table
        gives only the mean of its cells'."""
        found = iter(sizes)
        for number, original in enumerate(self.files):
            size, is_cell = sum(islice(found, len(original.images))), original.unit == "row"
            if size and (is_cell or not original.stored_size):
                self.stored_bytes += size * (not is_cell)
                self.files[number] = original._replace(stored_size=size)

    def _file(self, image: Listed, pages: list[Listed]) -> Original:
        kept, size = Kept("excluded") if self._rules.keeps(image.name) else None, image.size
        if image.file.member:
            member = image.file.member[1]
            size = member.stored_size
            if member.fault:
                kept = Kept("failed", member.fault)
            elif member.is_linked:
                kept = Kept("would_lose", "a new name would break another member's link to it")
        exactness = self._rules.before_reading(image.name)
        return Original(image.name, () if kept else pages, size, image, kept, exactness)

    def _arrays(self) -> Iterator[tuple[Original, SourceArray | None]]:
        for folder, parts in sorted(self.survey.arrays.items()):
            if (whole := whole_array(folder, parts)) is None:
                continue
            try:
                array = SourceArray(folder, whole, parts)
            except ImageError as error:
                yield Original(folder, (), whole.size, whole, Kept("failed", str(error))), None
                continue
            kept = Kept("excluded") if self._rules.keeps(whole.name) else None
            if not array.can_be_coded:
                kept = Kept("not_coded", f"no codec takes samples of the type {array.dtype}")
            chunks = [] if kept else list(array.chunks())
            size = sum(each.size for each in chunks)
            exactness = self._rules.before_reading(whole.name, array.declared_exactness)
            yield Original(whole.name, chunks, size, whole, kept, exactness), array
