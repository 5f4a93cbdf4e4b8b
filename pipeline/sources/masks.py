"""Find each image's mask, in a folder laid out like the source."""

import re
from dataclasses import replace

from ..errors import printable
from ..files.locations import child_of
from ..files.names import has_image_suffix
from ..files.walking import entries_under
from ..images.reading import ImageFile
from .listed import Corpus, Listed
from .survey import reaching, without_outputs

_MARK = re.compile(r"[._-]mask$", re.IGNORECASE)


def with_masks(corpus: Corpus, folder: str) -> Corpus:
    """The mask of `a.jpg` is `a.mask.png`, `a_mask.png`, `a.jpg.png` or `a.png`, in that order,
    with any image suffix. A mask that lies among the images is not one of them."""
    with reaching(folder):
        found = without_outputs(entries_under(folder))
    entries = [entry for entry in found if has_image_suffix(entry.name)]
    plain = {_stem(printable(entry.name)): entry.location for entry in entries}
    marked = {_MARK.sub("", stem): place for stem, place in plain.items() if _MARK.search(stem)}

    def mask_of(image: Listed) -> str:
        names = (image.name, _stem(image.name))
        found = (table.get(name) for table in (marked, plain) for name in names)
        missing = child_of(
            folder, f"{_stem(image.name)}.mask.png"
        )  # which the failed row will name
        return next((place for place in found if place and place != image.file.location), missing)

    masks = set(marked.values())
    images = [
        image._replace(file=image.file._replace(mask=ImageFile(mask_of(image))))
        for image in corpus.images
        if image.file.location not in masks
    ]
    return replace(corpus, images=images, skipped=corpus.skipped + len(corpus.images) - len(images))


def _stem(name: str) -> str:
    return name.rpartition(".")[0] if has_image_suffix(name) else name
