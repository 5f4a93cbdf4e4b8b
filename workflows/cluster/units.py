"""Work out which of a plan's results its store lacks."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...codec.core.arrays import Bools
from ...pipeline.images.reading import ImageFile
from ...pipeline.results import Key
from ...pipeline.store.rows import masked_digests
from ...pipeline.store.segments import Place
from ..running.planning import Plan


class Unit(NamedTuple):
    """One image under one codec, at the targets that the store lacks. They share a search."""

    file: ImageFile
    size: int
    digest: str
    codec_key: str
    targets: tuple[str, ...]
    deaths: int = 0  # of workers that held it

    def key(self, target: str) -> Key:
        return Key(self.digest, self.codec_key, target)


class Wanted(NamedTuple):
    """A stored result, and the metrics that it lacks."""

    image: str
    file: ImageFile
    file_digest: str
    key: Key
    place: Place
    pixels: int
    metrics: list[str]  # by key
    data: bytes | None = None  # its bitstream, for a worker that cannot reach the store


class Missing:
    """The results of a plan that a store lacks, or has only as failures."""

    def __init__(self, plan: Plan, stored: pd.DataFrame) -> None:
        self._plan = plan
        images = pd.DataFrame(plan.listing, columns=["digest", "mask"], dtype=object)
        succeeded = stored[stored["status"] == "ok"]
        done = dict(list(succeeded.groupby(["codec_key", "target"])["digest"]))
        self._digests: dict[str, list[str]] = {}
        self._lacking: dict[str, dict[str, Bools]] = {}
        self.rows = 0
        for label in plan.run.labels.values():
            digests = masked_digests(images) if label.is_masked else images["digest"]
            self._digests[label.codec_key] = digests.tolist()
            is_first_copy = ~digests.duplicated().to_numpy()
            for target in label.targets:
                lacks = ~digests.isin(done.get((label.codec_key, target), ())).to_numpy()
                self._lacking.setdefault(label.codec_key, {})[target] = lacks & is_first_copy
                self.rows += int(lacks.sum())
        # Copies of an image, and labels for one spec, are rows of their own but share results.
        tables = [np.array(list(each.values())) for each in self._lacking.values()]
        self.results = sum(int(lacks.sum()) for lacks in tables)
        self.unit_count = sum(int(lacks.any(axis=0).sum()) for lacks in tables)

    def units(self) -> Iterator[Unit]:
        masked = {label.codec_key for label in self._plan.run.labels.values() if label.is_masked}
        for place, image in enumerate(self._plan.corpus.images):
            for key, by_target in self._lacking.items():
                if targets := tuple(target for target, lacks in by_target.items() if lacks[place]):
                    file = image.file if key in masked else image.file._replace(mask=None)
                    size = self._plan.listing["size"][place]
                    yield Unit(file, size, self._digests[key][place], key, targets)
