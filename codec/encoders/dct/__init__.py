"""Fractal coding of DCT blocks, and with a mask, of each object's shape-adaptive DCT blocks."""

from ...formats.dct.syntax import LATTICES, POOLS, SIDES
from ..interface import Method
from ..scales import scale_options
from ..spec import EFFORT, FILTER, PRESET, Option, Span, check_sizes

METHOD = Method(
    summary="Fractal coding of DCT blocks; shape-adaptive, object by object, when given a mask",
    options=(
        PRESET,
        EFFORT,
        FILTER,
        Option("min_size", SIDES, "side of the smallest range", 2, 8),
        Option("max_size", SIDES, "side of the largest range", 32, 8),
        Option("lattice", LATTICES, "pixels between domains; at least half a range", 2, 4),
        Option(
            "pool",
            POOLS,
            "the most domains that a range tries",
            {"fast": 16, "normal": 64, "best": 256},
            POOLS[-1],
        ),
        *scale_options(tuned_bits=3, paper_bits=5),
        Option(
            "dc_step", Span(0.5, 1000.0), "of a range's DC coefficient, given no target", paper=16.0
        ),
    ),
    encoders=dict.fromkeys(("paper", "tuned", "masked"), "dct.tile:Encoder"),
    check=check_sizes,
)
