"""Wavelet subtrees, predicted across scales."""

from ..interface import Method
from ..scales import scale_options
from ..spec import DECODER, EFFORT, FILTER, IMPROVE, PRESET, TUNE, Option, Span, check_sizes

_SIZES = (2, 4, 8, 16, 32, 64)
_RMS = Span(0.0, 255.0)


METHOD = Method(
    summary="Wavelet subtree partitioning",
    options=(
        PRESET,
        EFFORT,
        DECODER,
        TUNE,
        IMPROVE,
        FILTER,
        Option("fractal", ("on", "off"), "predict details from domains", "on", "on"),
        Option("min_size", _SIZES, "pixels across the smallest range subtree", paper=8),
        Option("max_size", _SIZES, "pixels across the largest", paper=32),
        Option("rms", _RMS, "the threshold of the largest subtrees, given no target", paper=7.2),
        Option("rms_if_pruned", _RMS, "what it gains for a pruned subtree", paper=1.0),
        Option("rms_per_level", _RMS, "what it gains at each finer level", paper=3.0),
        Option("step", Span(0.5, 1000.0), "of the scalar quantiser, given no target", paper=56.0),
        *scale_options(tuned_bits=None, paper_bits=3),
    ),
    encoders={"paper": "wavelet.paper:Encoder", "tuned": "wavelet.tuned.encoder:Encoder"},
    check=check_sizes,
    takes_any_samples=True,
    forecasts=True,
    is_mostly_trials=False,
)
