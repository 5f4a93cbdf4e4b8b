"""Find each image's mask, in a folder laid out like the source."""

import re

from ..errors import printable
from ..files.locations import child_of
from ..files.names import has_image_suffix
from ..files.walking import Entry, walk
from ..images.reading import ImageFile
from .interface import Image
from .survey import WalkedEntries, reaching

_MARK = re.compile(r"[._-]mask$", re.IGNORECASE)


class Masks:
    """Finds masks.

    That of `a.jpg` is `a.mask.png`, `a_mask.png`, `a.jpg.png` or `a.png`, in that order.

    It may have any image suffix.
    """

    def __init__(self, folder: str) -> None:
        with reaching(folder):
            found = WalkedEntries(walk(folder))
        files = (each for each in found.entries if has_image_suffix(each.name))
        plain = {_stem(printable(each.name)): each for each in files if not found.is_output(each)}
        marked = {_MARK.sub("", stem): each for stem, each in plain.items() if _MARK.search(stem)}
        self._folder, self._tables = folder, (marked, plain)
        self._marked = {entry.location for entry in marked.values()}

    def holds(self, image: Image) -> bool:
        """Whether a file that lies among the images is really a mask."""
        return image.file.location in self._marked

    def attached_to(self, image: Image) -> Image:
        names = image.name, _stem(image.name)
        found = (table[name] for table in self._tables for name in names if name in table)
        # If there is none, the failed row will name this one.
        missing = Entry("", child_of(self._folder, f"{_stem(image.name)}.mask.png"), 0, "")
        mask = next((each for each in found if each.location != image.file.location), missing)
        fingerprint = (
            f"{image.fingerprint} {mask.location} {mask.fingerprint}"
            if image.fingerprint and mask.fingerprint
            else ""
        )
        return image._replace(
            file=image.file._replace(mask=ImageFile(mask.location)), fingerprint=fingerprint
        )


def _stem(name: str) -> str:
    return name.rpartition(".")[0] if has_image_suffix(name) else name
