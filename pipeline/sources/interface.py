"""What every kind of source offers: its originals, and their images."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal, NamedTuple

from ..files.walking import Entry
from ..images.content import Content
from ..images.reading import (
    Digested,
    ImageFile,
    digested,
    digested_part,
    layers_in,
    with_layer,
)

Noun = Literal["file", "page", "row", "chunk", "array"]
_NEVER_STACKS = (".png", ".jpg", ".jpeg", ".webp")  # Listing need not open these.


class Splitting(NamedTuple):
    """How files and arrays are divided into images."""

    pages: bool = False  # Whether each page of a TIFF is an image, and not just the first.
    chunks: bool = False  # Whether an array's images are its chunks, and not its planes.
    levels: bool = False  # Whether a TIFF's pages of lower resolution are images too.
    # Whether arrays of floats or 32-bit integers go by chunks anyway, as their codecs expect.
    mapped_chunks: bool = False


class Image(NamedTuple):
    name: str  # relative to the source
    file: ImageFile
    size: int  # in bytes, as a rough guide to the work; 0 if nothing can be told
    # This changes whenever the content may have, and is empty if nothing can be told.
    fingerprint: str
    digest: str = ""  # the digest of its content, once that has been read
    mask_digest: str = ""


class Original(NamedTuple):
    """A file, a member of an archive, or an array: what a conversion replaces or keeps whole."""

    name: str
    images: Sequence[Image]
    stored_size: int  # in the source
    noun: Noun = "file"  # what its images are counted as
    fault: str = ""  # why it cannot be read
    unfit: str = ""  # why no codec can take it
    is_linked: bool = False  # whether another member of its archive links to it
    declared: Content | None = None  # what its metadata says that it is
    is_image: bool = True  # Otherwise it is only counted, as a caption in an archive is.
    levels: int = 0  # Its last images may be a pyramid's levels, which get no files of their own.


@dataclass(frozen=True)
class Source(ABC):
    """One file, archive or array of a data set. It is small, and is sent to a worker to read."""

    entry: Entry
    is_container: ClassVar[bool] = False  # whether it may hold any number of images

    @property
    def files(self) -> list[Entry]:
        """The files that are worth downloading before it is read."""
        return [self.entry]

    @property
    def mask(self) -> ImageFile | None:
        return None

    @abstractmethod
    def originals(self, splitting: Splitting) -> Iterator[Original]:
        """Yield what it holds, in the order in which that is quickest to read."""

    def scan(self, splitting: Splitting) -> Iterator[Original]:
        """Yield the originals in little memory. This need not find the links between members."""
        return self.originals(splitting)


def original_of(image: Image, splitting: Splitting) -> Original:
    """Return a file as an original, with an image for each of its pages if it is a stack."""
    may_be_stack = splitting.pages and not image.name.lower().endswith(_NEVER_STACKS)
    pages, levels = layers_in(image.file) if may_be_stack else (1, 0)
    levels = levels if splitting.levels else 0
    if pages + levels <= 1:
        return Original(image.name, [image], image.size)
    noun: Noun = "page" if pages > 1 else "file"
    return Original(image.name, layers_of(image, pages + levels), image.size, noun, levels=levels)


def layers_of(stack: Image, count: int) -> list[Image]:
    digits, size = len(str(count - 1)), stack.size // max(count, 1)
    return [
        Image(
            f"{stack.name}/{at:0{digits}}", stack.file._replace(layer=at), size, stack.fingerprint
        )
        for at in range(count)
    ]


def _digests_in_turn(files: list[ImageFile]) -> Iterable[Digested]:
    return map(digested, files)


def with_digests(
    originals: Sequence[Original],
    digest_each: Callable[[list[ImageFile]], Iterable[Digested]] = _digests_in_turn,
) -> list[Original]:
    """Read the images that have no digest, and fill in that and their true sizes."""
    images = [image for original in originals for image in original.images if not image.digest]
    masks = (image.file.mask for image in images if image.file.mask)
    files = list(dict.fromkeys([*(digested_part(image.file) for image in images), *masks]))
    found = dict(zip(files, digest_each(files), strict=True))
    return [_completed(original, found) for original in originals]


def _completed(original: Original, found: dict[ImageFile, Digested]) -> Original:
    images, size = [], 0
    for image in original.images:
        if not image.digest:
            digest, size = found[digested_part(image.file)]
            image = image._replace(
                digest=with_layer(digest, image.file),
                size=size if size and image.file.layer is None else image.size,
                mask_digest=found[image.file.mask].digest if image.file.mask else "",
            )
        images.append(image)
    # A list does not give a URL's size, and a table gives only the mean of its cells' sizes.
    is_truer = size and (original.noun == "row" or not original.stored_size)
    return original._replace(images=images, stored_size=size if is_truer else original.stored_size)
