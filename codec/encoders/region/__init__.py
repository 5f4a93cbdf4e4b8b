"""Split and merge: ranges of any shape, made of a quadtree's leaves."""

from ...formats import region_paper
from ..interface import Method
from ..spatial.fisher_fit import quantiser_options
from ..spatial.options import improve_options, root_rank_of, spatial_options
from ..spec import Option, Span

METHOD = Method(
    summary="Split and merge, with quadtree-based region edge maps",
    encoders={
        "paper": "region.paper.encoder:tile_encoder",
        "tuned": "region.tuned.tile:Encoder",
    },
    check=root_rank_of,
    options=(
        *spatial_options(paper=(4, 32), tuned=(2, 64)),
        Option(
            "refinements",
            Span(0, 100),
            "rounds of searching, reshaping and merging",
            {"fast": 2, "normal": 2, "best": 16},
        ),
        *improve_options(
            {"fast": "none", "normal": "local", "best": "local"},
            {"fast": 1, "normal": 1, "best": 3},
        ),
        Option(
            "rms",
            Span(0.0, 255.0),
            "the root of T1, above which the largest blocks split",
            paper=3.0,
        ),
        Option(
            "threshold_factor", Span(0.1, 100.0), "k, by which T grows at each level", paper=2.0
        ),
        Option(
            "regions", Span(0, 1 << 24), "n_R, given no target; 0 for one to 230 pixels", paper=0
        ),
        Option(
            "pool",
            Span(1, region_paper.LARGEST_POOL),
            "L, the domains along a side of the pool",
            paper=256,
        ),
        Option("step", region_paper.STEPS, "d, the pixels between domains", paper=2),
        *quantiser_options(scale_bits=4, offset_bits=6),
    ),
)
