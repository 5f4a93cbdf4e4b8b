"""Name each image of a corpus by its content."""

from ..pipeline.corpus.listing import Corpus
from ..pipeline.images.reading import ImageFile, content_digest, digested_part, with_layer
from ..pipeline.store.runs import Listing


def listing_of(corpus: Corpus, latest: Listing | None) -> Listing:
    """Only an image whose stamp has changed is read for its digest."""
    known = {}
    if latest:
        files = zip(latest["image"], latest["stamp"], strict=True)
        known = dict(zip(files, latest["digest"], strict=True))
    digests = [image.stamp and known.get((image.name, image.stamp)) for image in corpus.images]
    unknown = [place for place, each in enumerate(digests) if not each or each.startswith("unread")]
    found = _digests_of([corpus.images[place].file for place in unknown])
    for place, digest in zip(unknown, found, strict=True):
        digests[place] = digest
    return {
        "image": [image.name for image in corpus.images],
        "digest": digests,
        "location": [image.file.location for image in corpus.images],
        "is_array": [image.file.is_array for image in corpus.images],
        "layer": [image.file.layer for image in corpus.images],
        "stamp": [image.stamp for image in corpus.images],
        "mask": _mask_digests(corpus, latest),
    }


def _mask_digests(corpus: Corpus, latest: Listing | None) -> list[str]:
    """A run without masks keeps the last one's, whose results then stay in the table."""
    if masks := [image.file.mask for image in corpus.images if image.file.mask]:
        return _digests_of(masks)
    known = dict(zip(latest["image"], latest["mask"], strict=True)) if latest else {}
    return [known.get(image.name, "") for image in corpus.images]


def _digests_of(files: list[ImageFile]) -> list[str]:
    if not files:
        return []
    import dask.bag  # slow to import, and a rerun has no need of it

    # Threads of this process: the cluster starts only if there is something to encode.
    threads = 16
    parts = list(dict.fromkeys(map(digested_part, files)))
    bag = dask.bag.from_sequence(range(len(parts)), npartitions=min(len(parts), 4 * threads))
    digests = bag.map(lambda place: content_digest(parts[place]))
    found = dict(zip(parts, digests.compute(scheduler="threads", num_workers=threads), strict=True))
    return [with_layer(found[digested_part(file)], file) for file in files]
