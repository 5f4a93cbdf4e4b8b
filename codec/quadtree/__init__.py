"""Square ranges in a quadtree."""

from ..control.spec import Option, Span
from ..spatial.fisher import quantiser_options
from ..spatial.improve.algorithms import improve_options
from ..spatial.method import Preset, spatial_method
from ..spatial.tuned import squares
from . import paper_encoder, paper_syntax

METHOD = spatial_method(
    name="quadtree",
    summary="Square ranges in a quadtree",
    paper=Preset(1, paper_encoder.Encoder, paper_syntax.read_plane, sizes=(4, 32)),
    tuned=Preset(
        2,
        squares.plane_encoder(may_quarter=False),
        squares.plane_reader(may_quarter=False),
        sizes=(2, 64),
    ),
    options=(
        *improve_options(squares.IMPROVE_BY_EFFORT, squares.PASSES_BY_EFFORT),
        Option(
            "rms",
            Span(0.0, 255.0),
            "split a range with a larger error, given no target",
            paper=18.0,
        ),
        Option("lattice", paper_syntax.LATTICES, "pixels between domains", paper=8),
        Option("isometries", (1, 2, 4, 8), "how many to try", paper=8),
        *quantiser_options(scale_bits=5, offset_bits=7),
    ),
)
