"""What the spatial methods have in common: two presets, each with a format, and the first keys."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from ..control.spec import EFFORT, PRESET, Option, Spec
from ..method import Format, Method, Tile
from ..postfilter.fitting import FILTER
from .tile import NewPlaneEncoder, ParsedSpatialTile, PlaneReader, SpatialEncoder
from .tree import root_rank_of, size_options


class Preset(NamedTuple):
    format_number: int
    encoder: NewPlaneEncoder
    read_plane: PlaneReader
    sizes: tuple[int, int]  # the defaults of min_size and max_size


def spatial_method(
    name: str, summary: str, paper: Preset, tuned: Preset, options: Sequence[Option]
) -> Method:
    def format_of(preset: Preset) -> Format:
        return Format(preset.format_number, name, partial(ParsedSpatialTile, preset.read_plane))

    def encoder(tile: Tile, spec: Spec) -> SpatialEncoder:
        preset = paper if spec.is_paper else tuned
        return SpatialEncoder(tile, spec, format_of(preset), preset.encoder)

    return Method(
        summary=summary,
        options=(PRESET, EFFORT, *size_options(paper.sizes, tuned.sizes), FILTER, *options),
        encoder=encoder,
        formats=(format_of(paper), format_of(tuned)),
        check=root_rank_of,
    )
