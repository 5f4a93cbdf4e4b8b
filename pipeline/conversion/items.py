"""Describe one original for the manifest, and say what its new files are made of."""

from collections.abc import Sequence

from ...codec.images import Metadata
from ..images.reading import file_digest
from ..remainders.packing import packed
from ..store.root import Store
from ..store.segments import read_bitstreams
from .choosing import Chosen, Judged, Kept
from .manifest import Item, Status
from .outputs import Bitstream, remainder_with


def unconverted_item(name: str, size: int, judged: Judged | None) -> Item:
    """Describe an original that goes into the output as it is. Only an image is `judged`."""
    if judged is None or not isinstance(judged.choice, Kept):
        return Item(name=name, size=size)
    status = Status.FAILED if judged.choice.reason == "failed" else Status.KEPT
    return Item(name=name, size=size, status=status, reason=judged.choice.in_words)


def converted_item(
    name: str, judged: Judged, names: Sequence[str], store: Store
) -> tuple[Item, list[Bitstream]]:
    """Describe a converted file or member, and return its outputs, which are given `names`."""
    original, parts, chosen = judged
    assert isinstance(chosen, Chosen)
    outputs, remainder = list(map(Bitstream, names, chosen.places)), b""
    levels = chosen.places[len(names) :]
    if chosen.remainder and chosen.holds_remainder:
        outputs[0] = outputs[0]._replace(remainder=chosen.remainder, levels=levels)
    elif chosen.remainder and levels:
        remainder = packed(remainder_with(chosen.remainder, levels, store), Metadata())
    elif chosen.remainder:
        (remainder,) = read_bitstreams(store, [chosen.remainder])
    item = Item(
        name=name,
        size=original.stored_size,
        status=Status.CONVERTED,
        restores=chosen.restores,
        digest=file_digest(parts[0].image.digest),
        outputs=list(names),
        output_size=sum(
            place.length
            for place in (chosen.places if chosen.holds_remainder else chosen.places[: len(names)])
        ),
        label=chosen.label,
        spec="" if chosen.is_fern else chosen.spec,
        channels=[] if chosen.is_fern else chosen.channels,
        remainder=remainder,
        resized=list(chosen.resized),
    )
    return item, outputs
