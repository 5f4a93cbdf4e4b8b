"""Name each image of a corpus by its content."""

from collections.abc import Iterator, Sequence

from ...pipeline.images.reading import Digested, ImageFile, digested, digested_part, with_layer
from ...pipeline.sources.listed import Corpus, member_record
from ...pipeline.store.runs import Listing
from .workers import Workers


def listing_of(corpus: Corpus, latest: Listing | None, workers: Workers) -> Listing:
    """Only an image whose stamp has changed is read for its digest."""
    images, found = corpus.images, _known_digests(corpus, latest)
    unknown = [place for place, each in enumerate(found) if not each.digest or each.is_unread]
    files = [images[place].file for place in unknown]
    for place, each in zip(unknown, digests_of(files, workers), strict=True):
        found[place] = each
    return {
        "image": [image.name for image in images],
        "digest": [each.digest for each in found],
        "location": [image.file.location for image in images],
        "is_array": [image.file.is_array for image in images],
        "layer": [image.file.layer for image in images],
        "stamp": [image.stamp for image in images],
        "mask": _mask_digests(corpus, latest, workers),
        "size": [
            each.size if each.size and image.file.layer is None else image.size
            for image, each in zip(images, found, strict=True)
        ],
        "member": [member_record(image.file) for image in images],
    }


def _known_digests(corpus: Corpus, latest: Listing | None) -> list[Digested]:
    known, unknown = {}, Digested("")
    if latest:
        none = [None] * len(latest["image"])  # for the columns that 1.0 lacked
        files = zip(
            latest["image"], latest["stamp"], map(str, latest.get("member", none)), strict=True
        )
        sizes = (size or 0 for size in latest.get("size", none))
        known = dict(zip(files, map(Digested, latest["digest"], sizes), strict=True))
    keys = (
        (each.name, each.stamp or None, str(member_record(each.file))) for each in corpus.images
    )
    return [known.get(key, unknown) for key in keys]


def _mask_digests(corpus: Corpus, latest: Listing | None, workers: Workers) -> list[str]:
    """A run without masks keeps the last one's, whose results then stay in the table."""
    if masks := [image.file.mask for image in corpus.images if image.file.mask]:
        return [each.digest for each in digests_of(masks, workers)]
    known = dict(zip(latest["image"], latest["mask"], strict=True)) if latest else {}
    return [known.get(image.name, "") for image in corpus.images]


def digests_of(files: Sequence[ImageFile], workers: Workers) -> Iterator[Digested]:
    parts = list(map(digested_part, files))
    found = dict.fromkeys(parts, Digested(""))
    found.update(zip(found, workers.read_each(digested, [*found], _is_unread), strict=True))
    for file, part in zip(files, parts, strict=True):
        each = found[part]
        yield each if file is part else each._replace(digest=with_layer(each.digest, file))


def _is_unread(answer: Digested) -> bool:
    return answer.is_unread
