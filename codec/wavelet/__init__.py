"""Wavelet subtrees, predicted across scales."""

from ..control.spec import EFFORT, PRESET, Option, Span, check_sizes
from ..core.scales import scale_options
from ..method import Format, Method
from ..postfilter.fitting import FILTER
from . import paper
from .tuned import encoder as tuned_encoder
from .tuned import reading as tuned_reading

_SIZES = (2, 4, 8, 16, 32, 64)
_RMS = Span(0.0, 255.0)


METHOD = Method(
    summary="Wavelet subtree partitioning",
    options=(
        PRESET,
        EFFORT,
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
    encoder=lambda tile, spec: (paper if spec.is_paper else tuned_encoder).Encoder(tile, spec),
    formats=(
        Format(paper.FORMAT_NUMBER, "wavelet", paper.Parsed),
        Format(tuned_encoder.FORMAT_NUMBER, "wavelet", tuned_reading.Parsed),
    ),
    check=check_sizes,
)
