"""fernpack's own methods, as codecs of the pipeline."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numba
import numpy as np

from ...codec import SpecError
from ...codec.core.arrays import Uint8s
from ...codec.core.distributing import Distributor, in_process
from ...codec.core.lru_cache import LruCache
from ...codec.core.stopwatch import Stopwatch
from ...codec.images import Layout, PixelReader
from ...codec.specs import METHODS, Spec, Target, fault_with_target
from ...codec.tiles import (
    Encoded,
    LocalTiles,
    Tiles,
    check_takes,
    decode_window,
    encode_to_target,
    methods_in,
    recompressed,
    unpack,
)
from ..compiling import warm_up
from ..errors import ImageError
from ..images.picture import Facts, Picture
from .interface import DEFAULT_TARGETS, Coded, parse_target

OWN_THRESHOLDS = "paper"  # the target of a `preset=paper` spec that was given none


@dataclass(frozen=True)
class FernCodec:
    parsed: Spec
    tile: int
    is_masked: bool = False  # whether its pictures come with masks
    suffix = ".fern"

    @property
    def spec(self) -> str:
        return str(self.parsed)

    @property
    def modules(self) -> tuple[str, ...]:
        encoder, _ = METHODS[self.parsed.name].encoder_place(self.parsed, self.is_masked)
        return __name__, encoder

    @property
    def recompressor(self) -> Callable[[bytes], bytes] | None:
        is_exact = METHODS[self.parsed.name].bounds_errors and not self.parsed.is_paper
        return recompressed if is_exact and not self.is_masked else None

    def version(self) -> str:
        libraries = f"numba {numba.__version__}, numpy {np.__version__}"
        return f"{libraries}, tile {self.tile}{', masks' if self.is_masked else ''}"

    def targets(self, asked: Sequence[Target]) -> list[str]:
        if not asked and self.parsed.is_paper:
            return [OWN_THRESHOLDS]
        return [str(target) for target in asked or DEFAULT_TARGETS]

    def warm_up(self) -> None:
        others = () if self.is_masked else METHODS[self.parsed.name].chooses_from
        for spec in (*others, self.spec):
            warm_up(spec, self.is_masked)

    def layout(self, picture: Facts) -> Layout:
        layout = picture.layout(self.tile)
        try:
            check_takes(self.parsed, layout, self.is_masked)
        except SpecError as error:
            raise ImageError(str(error)) from None
        return layout

    def encoder(
        self, picture: Picture, distribute: Distributor = in_process
    ) -> Callable[[str], Coded]:
        layout = self.layout(picture.facts)
        return self.encoder_of_windows(picture.read, layout, distribute, picture.labels)

    def encoder_of_windows(
        self,
        read: PixelReader,
        layout: Layout,
        distribute: Distributor,
        labels: Uint8s | None = None,
    ) -> Callable[[str], Coded]:
        return self.encoder_of_tiles(
            lambda spec: LocalTiles(read, layout, spec, distribute, labels)
        )

    def encoder_of_tiles(self, tiles_for: Callable[[Spec], Tiles]) -> Callable[[str], Coded]:
        """Return a function that codes one target.

        Targets that call for the same tuning share their tiles' searches.
        """
        kept = LruCache[Tiles](1)

        def coded(target: str) -> Coded:
            wanted = None if target == OWN_THRESHOLDS else parse_target(target)
            spec = self.parsed.aimed_at(wanted)
            return _coded(kept.get(str(spec), lambda: tiles_for(spec)), wanted)

        return coded

    def decoder(self, data: bytes, channels: int) -> PixelReader:
        return partial(decode_window, unpack(data))


def _coded(tiles: Tiles, target: Target | None) -> Coded:
    if fault := fault_with_target(tiles.layout.depth, target):
        raise ImageError(fault)
    with Stopwatch().running() as stopwatch:
        encoded = encode_to_target(tiles, target)
    methods = "+".join(methods_in(unpack(encoded.data)))
    return Coded(encoded.data, stopwatch.seconds, encoded.missed, methods, _trace_of(encoded))


def _trace_of(encoded: Encoded) -> str:
    traces = [
        {
            "tile": tile,
            "plane": plane,
            "trials": [each.trials for each in rounds],
            "accepted": [each.accepted for each in rounds],
            "error": [round(each.error, 4) for each in rounds],
        }
        for tile, planes in enumerate(encoded.traces)
        for plane, rounds in enumerate(planes)
    ]
    return json.dumps(traces, separators=(",", ":")) if traces else ""
