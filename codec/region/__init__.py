"""Split and merge: ranges of any shape, made of a quadtree's leaves."""

from ..control.spec import Option, Span
from ..spatial.fisher import quantiser_options
from ..spatial.improve.algorithms import improve_options
from ..spatial.method import Preset, spatial_method
from . import paper, tuned
from .paper import syntax as paper_syntax
from .tuned import syntax as tuned_syntax

METHOD = spatial_method(
    name="region",
    summary="Split and merge, with quadtree-based region edge maps",
    paper=Preset(5, paper.Encoder, paper_syntax.read_plane, sizes=(4, 32)),
    tuned=Preset(6, tuned.Encoder, tuned_syntax.read_plane, sizes=(2, 64)),
    options=(
        Option(
            "refinements",
            Span(0, 100),
            "rounds of searching, reshaping and merging",
            {"fast": 2, "normal": 3, "best": 16},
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
            Span(1, paper_syntax.LARGEST_POOL),
            "L, the domains along a side of the pool",
            paper=256,
        ),
        Option("step", paper_syntax.STEPS, "d, the pixels between domains", paper=2),
        *quantiser_options(scale_bits=4, offset_bits=6),
    ),
)
