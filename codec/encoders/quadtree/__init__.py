"""Square ranges in a quadtree."""

from ...formats import quadtree_paper
from ..interface import Method
from ..spatial.fisher_fit import quantiser_options
from ..spatial.options import (
    PASSES_BY_EFFORT,
    improve_options,
    root_rank_of,
    spatial_options,
)
from ..spec import IMPROVE_BY_EFFORT, Option, Span

METHOD = Method(
    summary="Square ranges in a quadtree",
    encoders={
        "paper": "quadtree.paper:tile_encoder",
        "tuned": "spatial.tuned.squares:quadtree_encoder",
    },
    check=root_rank_of,
    options=(
        *spatial_options(paper=(4, 32), tuned=(2, 64)),
        *improve_options(IMPROVE_BY_EFFORT, PASSES_BY_EFFORT),
        Option(
            "rms",
            Span(0.0, 255.0),
            "split a range with a larger error, given no target",
            paper=18.0,
        ),
        Option("lattice", quadtree_paper.LATTICES, "pixels between domains", paper=8),
        Option("isometries", (1, 2, 4, 8), "how many to try", paper=8),
        *quantiser_options(scale_bits=5, offset_bits=7),
    ),
)
