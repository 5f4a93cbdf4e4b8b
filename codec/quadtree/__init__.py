"""Square ranges in a quadtree."""

from ..control.spec import EFFORT, PRESET, Option, Span, Spec
from ..method import Method, Tile
from ..spatial.fisher import quantiser_options
from ..spatial.improve.algorithms import improve_options
from ..spatial.tile import SpatialEncoder, spatial_format
from ..spatial.tree import root_rank_of, size_options
from ..spatial.tuned import squares
from ..spatial.tuned.effort import FILTER
from . import paper

_PAPER = spatial_format(1, "quadtree", paper.read_plane)
_TUNED = spatial_format(2, "quadtree", squares.plane_reader(may_quarter=False))


def _encoder(tile: Tile, spec: Spec) -> SpatialEncoder:
    if spec.is_paper:
        return SpatialEncoder(tile, spec, _PAPER, paper.Encoder)
    return SpatialEncoder(tile, spec, _TUNED, squares.plane_encoder(may_quarter=False))


METHOD = Method(
    summary="Square ranges in a quadtree",
    options=(
        PRESET,
        EFFORT,
        *size_options(paper=(4, 32), tuned=(2, 64)),
        FILTER,
        *improve_options(squares.IMPROVE_BY_EFFORT, squares.PASSES_BY_EFFORT),
        Option(
            "rms",
            Span(0.0, 255.0),
            "split a range with a larger error, given no target",
            paper=18.0,
        ),
        Option("lattice", paper.LATTICES, "pixels between domains", paper=8),
        Option("isometries", (1, 2, 4, 8), "how many to try", paper=8),
        *quantiser_options(scale_bits=5, offset_bits=7),
    ),
    encoder=_encoder,
    formats=(_PAPER, _TUNED),
    check=root_rank_of,
)
