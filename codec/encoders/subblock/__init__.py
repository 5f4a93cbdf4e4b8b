"""Sub-block luminance shifting: a square range may give each of its quarters a mean of its own."""

from ...formats import subblock_paper
from ..interface import Method
from ..spatial.options import (
    PASSES_BY_EFFORT,
    improve_options,
    root_rank_of,
    spatial_options,
)
from ..spec import IMPROVE_BY_EFFORT, Option, Span

METHOD = Method(
    summary="Sub-block luminance shifting",
    encoders={
        "paper": "subblock.paper:tile_encoder",
        "tuned": "spatial.tuned.squares:subblock_encoder",
    },
    check=root_rank_of,
    options=(
        *spatial_options(paper=(4, 8), tuned=(2, 64)),
        *improve_options(IMPROVE_BY_EFFORT, PASSES_BY_EFFORT),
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
            "pool",
            Span(1, subblock_paper.LARGEST_POOL),
            "domains along a side of the search area",
            paper=16,
        ),
        Option("step", subblock_paper.STEPS, "pixels between domains", paper=2),
        Option("mean_bits", Span(1, subblock_paper.MOST_MEAN_BITS), "bits of a mean", paper=6),
    ),
)
