"""The transform coders' choice of scales."""

from ..formats.shared.scales import LARGEST_SCALE, MOST_INDEX_BITS, SCALE_BITS, Scales
from .spec import Option, Span, Spec


def scales_of(spec: Spec) -> Scales:
    most = 1 << (spec.integer("scale_bits") - 1)
    return Scales(max(round(spec.number("max_scale") * (1 << SCALE_BITS) / most), 1), most)


def scale_options(tuned_bits: int | None, paper_bits: int) -> tuple[Option, Option]:
    bits, bounds = Span(1, MOST_INDEX_BITS), Span(0.125, LARGEST_SCALE)
    return (
        Option("scale_bits", bits, "bits of a scale", tuned_bits, paper_bits),
        Option("max_scale", bounds, "the bound on a scale's magnitude", tuned_bits and 1.0, 1.0),
    )
