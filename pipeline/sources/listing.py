"""List the images of a source: its files, the members of its archives, and its arrays' planes."""

import hashlib
import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ..errors import ImageError, RunError, printable
from ..files.locations import parent_of, split_location
from ..files.walking import Entry
from ..images.readers.zarr_arrays import stack_length
from ..images.reading import ImageFile, layers_in
from .listed import Corpus, Listed, ReadEach, read_here
from .members import archive_contents
from .survey import ZARR_METADATA, Survey, survey_of

DEFAULT_SOURCE = "sample"
_NEVER_STACKS = (".png", ".jpg", ".jpeg", ".webp")  # so that listing need not open them
_log = logging.getLogger("fernpack")


def list_corpus(
    source: str, base: Path, column: str = "", read_each: ReadEach = read_here
) -> Corpus:
    survey = survey_of(source, base, column)
    images = file_images(survey)
    images += [image for each in survey.arrays.items() for image in _array_images(*each)]
    skipped = len(survey.others)
    if images and survey.archives:  # such as a backup of them
        _log.warning(
            "%s: passed over, as is any archive that lies among images; name it to read it",
            survey.archives[0].name,
        )
        skipped += len(survey.archives)
    images.sort(key=lambda image: image.name)
    for contents in () if images else archive_contents(survey, column, read_each):
        images += contents.images
        skipped += contents.skipped
    check_not_empty(survey, len(images), skipped)
    return Corpus(survey.source, images, skipped)


def check_not_empty(survey: Survey, images: int, skipped: int) -> None:
    if not images:
        ours = "; fernpack's own stores, reports and exports are never input"
        raise RunError(
            f"{survey.source}: no images there ({skipped} other files)" + ours * survey.has_outputs
        )


def file_images(survey: Survey) -> list[Listed]:
    return [
        Listed(printable(entry.name), ImageFile(entry.location), entry.size, entry.stamp)
        for entry in survey.images
    ]


def whole_array(folder: str, parts: Sequence[Entry]) -> Listed | None:
    """None if a glob has matched none of it, or only chunks."""
    described = [part for part in parts if part.name.removeprefix(folder) in ZARR_METADATA]
    if not described:
        return None
    location = parent_of(described[0].location)
    name = printable(folder.rstrip("/") or Path(split_location(location)[0]).name)
    is_stamped = all(part.stamp for part in parts)
    stamp = hashlib.sha256(ascii(sorted(parts)).encode()).hexdigest() if is_stamped else ""
    return Listed(name, ImageFile(location, is_array=True), sum(part.size for part in parts), stamp)


def _array_images(folder: str, parts: Sequence[Entry]) -> list[Listed]:
    if (whole := whole_array(folder, parts)) is None:
        return []
    try:
        length = stack_length(whole.file.location)
    except ImageError:
        length = None  # reading it will fail in the same way, and make a row that says why
    return [whole] if length is None else _layers_of(whole, length)


def with_pages(corpus: Corpus, read_each: ReadEach = read_here) -> Corpus:
    """Each page of a TIFF stack becomes an image."""
    files = [image.file for image in corpus.images if _may_be_stack(image)]
    counts, images = read_each(layers_in, files, lambda count: not count), []
    for image in corpus.images:
        count = next(counts) if _may_be_stack(image) else 1
        images += _layers_of(image, count) if count > 1 else [image]
    return replace(corpus, images=images)


def _may_be_stack(image: Listed) -> bool:
    is_cell = image.file.member is not None and image.file.member[0].kind == "parquet"
    return not (image.file.is_array or is_cell or image.name.lower().endswith(_NEVER_STACKS))


def _layers_of(stack: Listed, length: int) -> list[Listed]:
    name, file, size, stamp = stack
    digits = len(str(length - 1))
    return [
        Listed(f"{name}/{index:0{digits}}", file._replace(layer=index), size // length, stamp)
        for index in range(length)
    ]
