"""The files that a command on one file reads and writes. `-` is standard input or output."""

import logging
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Self

from ...pipeline.errors import ImageError, UsageError
from ...pipeline.files.outputs import check_replaceable, write_named_file
from ...pipeline.images.formats import format_of

if TYPE_CHECKING:
    from ...codec.core.arrays import Array
    from ...codec.images import Metadata
    from ...pipeline.images.reading import ImageFile
    from ...pipeline.images.samples import Samples

STANDARD = "-"
_log = logging.getLogger("fernpack")


def content_of(name: str) -> bytes:
    return sys.stdin.buffer.read() if name == STANDARD else Path(name).read_bytes()


def image_file(name: str) -> "ImageFile":
    from ...pipeline.files.locations import absolute
    from ...pipeline.images.reading import ImageFile

    if name == STANDARD:
        return ImageFile(name, content=content_of(name))
    return ImageFile(absolute(name), is_array=Path(name).is_dir())


@dataclass(frozen=True)
class OutputFile:
    """A file to write. It is checked before the work, so that a refusal comes at once."""

    name: str
    suffix: str

    @classmethod
    def for_fern(cls, name: str, *inputs: str | None) -> Self:
        if _is_file_to_check(name, inputs):
            check_replaceable(Path(name), ".fern file", lambda start: start.startswith(b"FERN"))
        return cls(name, ".fern")

    @classmethod
    def for_image(cls, name: str, source: str, has_alpha: bool = False) -> Self:
        from ...pipeline.images.writing import FORMATS_BY_SUFFIX, check_suffix

        suffix = ".png" if name == STANDARD else Path(name).suffix.lower()
        check_suffix(name, suffix, has_alpha)
        if _is_file_to_check(name, [source]):
            kind = FORMATS_BY_SUFFIX[suffix]
            check_replaceable(Path(name), f"{kind} file", lambda start: format_of(start) == kind)
        return cls(name, suffix)

    def write(self, data: bytes) -> None:
        if self.name == STANDARD:
            sys.stdout.buffer.write(data)
            sys.stdout.buffer.flush()
        else:
            write_named_file(Path(self.name), data)

    def try_to_restore(self, data: bytes, is_whole: bool, max_pixels: int | None) -> bool:
        """Write the original that a file holds and return True, or else warn that it cannot be."""
        from ...pipeline.images.writing import FORMATS_BY_SUFFIX
        from ...pipeline.remainders.rebuilding import lone_original, lone_original_format

        kind = lone_original_format(data)
        if is_whole and kind == FORMATS_BY_SUFFIX[self.suffix]:
            self.write(lone_original(data, max_pixels))
            return True
        advice = (
            f"decode all of it to {kind} to restore it"
            if kind in FORMATS_BY_SUFFIX.values()
            else "`fernpack restore` gives that back"
        )
        _log.warning(
            "%s: this is not the whole original, with all its metadata; %s", self.name, advice
        )
        return False

    def check_holds(self, samples: "Samples", metadata: "Metadata") -> None:
        from ...pipeline.images.writing import (
            FORMATS_BY_SUFFIX,
            WITH_EXIF,
            check_holds,
            depth_warning,
            nodata_warning,
        )

        try:
            check_holds(self.suffix, samples, metadata.icc)
        except ImageError as error:
            raise UsageError(f"{self.name}: {error}") from None
        warnings = depth_warning(self.suffix, samples), nodata_warning(self.suffix, metadata)
        for warning in filter(None, warnings):
            _log.warning("%s: %s", self.name, warning)
        if metadata.exif and FORMATS_BY_SUFFIX[self.suffix] not in WITH_EXIF:
            takers = ", ".join(WITH_EXIF)
            _log.warning("%s: EXIF data is left out; it is written to %s", self.name, takers)

    def write_image(
        self, pixels: "Array", samples: "Samples | None" = None, metadata: "Metadata | None" = None
    ) -> None:
        from ...pipeline.images.writing import image_bytes

        try:
            data = image_bytes(pixels, self.suffix, samples, metadata)
        except ImageError as error:
            raise UsageError(f"{self.name}: {error}") from None
        self.write(data)


def _is_file_to_check(name: str, inputs: Iterable[str | None]) -> bool:
    if name == STANDARD:
        if sys.stdout.isatty():
            raise UsageError("standard output is a terminal; send it to a file or a pipe")
        return False
    sources = (Path(each) for each in inputs if each and each != STANDARD)
    if Path(name).exists() and any(each.exists() and each.samefile(name) for each in sources):
        raise UsageError(f"{name}: the output would overwrite the input")
    return True
