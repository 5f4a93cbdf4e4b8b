"""Sub-block luminance shifting: a square range may give each of its quarters a mean of its own."""

from ..control.spec import EFFORT, PRESET, Option, Span, Spec
from ..method import Method, Tile
from ..spatial.improve.algorithms import improve_options
from ..spatial.tile import SpatialEncoder, spatial_format
from ..spatial.tree import root_rank_of, size_options
from ..spatial.tuned import squares
from ..spatial.tuned.effort import FILTER
from . import paper

_PAPER = spatial_format(3, "subblock", paper.read_plane)
_TUNED = spatial_format(4, "subblock", squares.plane_reader(may_quarter=True))


def _encoder(tile: Tile, spec: Spec) -> SpatialEncoder:
    if spec.is_paper:
        return SpatialEncoder(tile, spec, _PAPER, paper.Encoder)
    return SpatialEncoder(tile, spec, _TUNED, squares.plane_encoder(may_quarter=True))


METHOD = Method(
    summary="Sub-block luminance shifting",
    options=(
        PRESET,
        EFFORT,
        *size_options(paper=(4, 8), tuned=(2, 64)),
        FILTER,
        *improve_options(squares.IMPROVE_BY_EFFORT, squares.PASSES_BY_EFFORT),
        Option(
            "shifting",
            ("adaptive", "always", "never"),
            "when a range's quarters get means",
            paper="adaptive",
        ),
        Option(
            "rms",
            Span(0.0, 255.0),
            "T: the error that a step must meet, given no target",
            paper=6.0,
        ),
        Option(
            "pool", Span(1, paper.LARGEST_POOL), "domains along a side of the search area", paper=16
        ),
        Option("step", paper.STEPS, "pixels between domains", paper=2),
        Option("mean_bits", Span(1, paper.MOST_MEAN_BITS), "bits of a mean", paper=6),
    ),
    encoder=_encoder,
    formats=(_PAPER, _TUNED),
    check=root_rank_of,
)
