"""The work that rate control asks of each tile, and the way to do it in this process."""

from collections.abc import Sequence
from functools import lru_cache, partial
from typing import cast

import numpy as np

from ..container.layout import Layout, PixelReader, measuring_windows
from ..container.packing import Container
from ..core.arrays import Array, Float64s, Uint8s
from ..core.distributing import Distributor, in_process
from ..core.gaps import gaps_in
from ..core.stopwatch import SharedValue, untimed
from ..decoding.windows import decode_window, joined_tiles
from ..entropy.varint import sections
from ..errors import SpecError
from ..mapping.parts import Part, PartKind
from ..metrics.psnr import pixel_error
from ..metrics.ssimulacra2 import Scorer
from ..rate.interface import Draft, Finished, Forecast
from .exact.encoder import BoundedCoder, bounded_payload
from .interface import Forecaster, Tile, TileEncoder
from .mapping import mapped_part
from .mapping.with_gaps import TileWithGaps
from .methods import METHODS, check_bounds_errors
from .spec import Spec

# Tiles keep their searches while together they hold no more pixels than this.
KEPT_PIXELS = 13_000_000


def is_kept(layout: Layout) -> bool:
    return layout.pixels * max(layout.channels / 3, 1) <= KEPT_PIXELS


class TileWork:
    """One tile with its encoder, which does the search that all targets share when first asked."""

    def __init__(
        self,
        read: PixelReader,
        layout: Layout,
        index: int,
        spec: Spec,
        distribute: Distributor = in_process,
        labels: Uint8s | None = None,
    ) -> None:
        window = layout.window(index)
        pixels = layout.depth.check(read(window))
        self._alpha = Tile(pixels[..., -1], layout.depth) if layout.has_alpha else None
        own_labels = None if labels is None else labels[window.slices]
        self._tile = Tile(_colours_of(pixels, layout), layout.depth, distribute, own_labels)
        self._spec, self._layout = spec, layout
        has_gaps = layout.nodata and not layout.depth.is_mapped
        self._coder = _bounded_coder(spec)
        self._with_gaps = TileWithGaps(self._tile, layout.nodata, self._coder) if has_gaps else None
        self._shared_encoder, self._shared_alpha = SharedValue[TileEncoder](), SharedValue[bytes]()

    def forecast(self, slopes: Float64s) -> Forecast | None:
        is_tuned = not self._spec.is_paper and self._tile.labels is None
        if not (is_tuned and METHODS[self._spec.name].forecasts):
            return None
        return cast(Forecaster, self._encoder()).forecast(slopes)

    def draft(self, slope: float, measured: bool) -> Draft:
        payload = self._encoder().draft(slope)
        return Draft(len(self._section_with(payload)), measured and self._error_of(payload))

    def finish(self, slope: float, most_bytes: int | None) -> Finished:
        if most_bytes:
            most_bytes -= len(self._section_with(bytes(most_bytes))) - most_bytes
        payload, traces = self._encoder().finish(slope, most_bytes)
        return Finished(self._section_with(payload), traces)

    def bounded(self, max_error: float) -> bytes:
        check_bounds_errors(self._spec, self._tile.labels is not None)
        if self._with_gaps:
            return self._with_alpha(self._with_gaps.bounded(int(max_error)).to_bytes())
        return self._with_alpha(self._bounded(self._tile, max_error))

    def gap_count(self) -> int:
        return int(np.count_nonzero(gaps_in(self._tile.pixels, self._layout.nodata)))

    def decoded(self, container: Container, index: int) -> Array:
        """Return this tile's pixels in a file. Its alpha is exact, and so needs no decoding."""
        colours = self._tile.decoded(container.sections_of(index)[0])
        return np.dstack([colours, self._alpha.pixels]) if self._alpha else colours

    def _encoder(self) -> TileEncoder:
        def made() -> TileEncoder:
            tile = self._with_gaps.filled if self._with_gaps else self._tile
            return METHODS[self._spec.name].encoder(tile, self._spec)

        return self._shared_encoder.get(made)

    def _error_of(self, payload: bytes) -> int:
        return (self._with_gaps or self._tile).error_of(payload)

    def _bounded(self, tile: Tile, max_error: float) -> bytes:
        if tile.depth.is_mapped:
            return mapped_part(tile, self._layout.nodata, max_error, self._coder).to_bytes()
        payload = self._coder(tile, int(max_error))
        return Part(PartKind.PLAIN, payload).to_bytes() if self._layout.has_parts else payload

    def _section_with(self, payload: bytes) -> bytes:
        """Return all the tile's bytes, given a payload from its encoder."""
        gaps = self._with_gaps
        return self._with_alpha(gaps.around(payload).to_bytes() if gaps else payload)

    def _with_alpha(self, colours: bytes) -> bytes:
        if self._alpha is None:
            return colours
        return sections([colours, self._shared_alpha.get(partial(self._bounded, self._alpha, 0))])


def _bounded_coder(spec: Spec) -> BoundedCoder:
    """Return the coder of exact and bounded samples, of alpha and of the masks of gaps."""
    if spec.settings.get("decoder") != "fast":
        return bounded_payload
    with untimed():
        from .exact.fast import fast_payload
    return fast_payload


def _colours_of(pixels: Array, layout: Layout) -> Array:
    return pixels[..., 0 if layout.colours == 1 else slice(-1)] if layout.has_alpha else pixels


def check_takes(spec: Spec, layout: Layout, is_masked: bool) -> None:
    is_limited = spec.is_paper or is_masked or not METHODS[spec.name].takes_any_samples
    if is_masked and layout.nodata:
        raise SpecError("a mask does not go with no-data values")
    if is_limited and not layout.shape(0).is_grey_or_rgb:
        takers = ", ".join(name for name, method in METHODS.items() if method.takes_any_samples)
        coder = "a mask" if is_masked else "preset=paper" if spec.is_paper else spec.name
        depth = layout.depth
        channels = "channels" if depth.is_mapped else f"channels of {depth.dtype.name}"
        raise SpecError(
            f"{coder} takes 8-bit grey or RGB, not {layout.colours} {depth} {channels}; "
            f"these take any: {takers}"
        )


class LocalTiles:
    """Codes tiles one after another. `read` gives the pixels of a window of the picture."""

    def __init__(
        self,
        read: PixelReader,
        layout: Layout,
        spec: Spec,
        distribute: Distributor = in_process,
        labels: Uint8s | None = None,
    ) -> None:
        if labels is not None:
            labels = checked_labels(labels, layout, spec)
        check_takes(spec, layout, labels is not None)
        self.layout, self.is_paper = layout, spec.is_paper
        self._read, self._scorer = read, Scorer(layout, read)
        # Tiles are visited in turn, so a cache that cannot hold them all may as well hold one.
        work = partial(TileWork, read, layout, spec=spec, distribute=distribute, labels=labels)
        self._work = lru_cache(layout.tile_count if is_kept(layout) else 1)(work)

    def forecast(self, slopes: Float64s) -> list[Forecast | None]:
        return [self._work(index).forecast(slopes) for index in range(self.layout.tile_count)]

    def draft(self, slope: float, measured: bool) -> list[Draft]:
        return [self._work(index).draft(slope, measured) for index in range(self.layout.tile_count)]

    def finish(self, slope: float, limits: Sequence[int | None]) -> list[Finished]:
        return [self._work(index).finish(slope, limit) for index, limit in enumerate(limits)]

    def bounded(self, max_error: float) -> list[bytes]:
        return [self._work(index).bounded(max_error) for index in range(self.layout.tile_count)]

    def gap_count(self) -> int:
        return sum(self._work(index).gap_count() for index in range(self.layout.tile_count))

    def squared_error(self, container: Container) -> int:
        decoded, windows = self._decoder_of(container), measuring_windows(self.layout)
        return sum(pixel_error(decoded(each), self._read(each)) for each in windows)

    def score(self, container: Container) -> float:
        return self._scorer.score(self._decoder_of(container))

    def _decoder_of(self, container: Container) -> PixelReader:
        """Tiles that are kept may still hold what they have just coded, which saves decoding it."""
        if container.seam_limit or self.layout.has_parts or not is_kept(self.layout):
            return partial(decode_window, container)
        return lambda window: joined_tiles(
            self.layout, window, 1, lambda index: self._work(index).decoded(container, index)
        )


def checked_labels(mask: Array, layout: Layout, spec: Spec) -> Uint8s:
    labels = np.asarray(mask)
    if not METHODS[spec.name].takes_masks:
        takers = " or ".join(name for name, method in METHODS.items() if method.takes_masks)
        raise SpecError(f"{spec.name} takes no mask; use {takers}")
    if labels.shape != (layout.height, layout.width):
        size = "x".join(map(str, labels.shape[::-1]))
        raise ValueError(f"the mask is {size}, but the picture is {layout.width}x{layout.height}")
    if labels.dtype.kind not in "biu" or labels.min() < 0 or labels.max() > 255:
        raise ValueError("a mask's labels must be whole numbers from 0 to 255")
    return labels.astype(np.uint8, copy=False)
