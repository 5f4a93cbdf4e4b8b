"""Sub-block luminance shifting: a square range may give each of its quarters a mean of its own."""

from ..control.spec import Option, Span
from ..spatial.improve.algorithms import improve_options
from ..spatial.method import Preset, spatial_method
from ..spatial.tuned import squares
from . import paper_encoder, paper_syntax

METHOD = spatial_method(
    name="subblock",
    summary="Sub-block luminance shifting",
    paper=Preset(3, paper_encoder.Encoder, paper_syntax.read_plane, sizes=(4, 8)),
    tuned=Preset(
        4,
        squares.plane_encoder(may_quarter=True),
        squares.plane_reader(may_quarter=True),
        sizes=(2, 64),
    ),
    options=(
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
            "pool",
            Span(1, paper_syntax.LARGEST_POOL),
            "domains along a side of the search area",
            paper=16,
        ),
        Option("step", paper_syntax.STEPS, "pixels between domains", paper=2),
        Option("mean_bits", Span(1, paper_syntax.MOST_MEAN_BITS), "bits of a mean", paper=6),
    ),
)
