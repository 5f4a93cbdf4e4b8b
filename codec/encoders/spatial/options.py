"""The keys that the spatial methods have in common."""

from ...errors import SpecError
from ...formats.shared.spatial.tree import LARGEST_CELL, LARGEST_ROOT, LEAST_CELL, ranks_for
from ..spec import EFFORT, FILTER, PRESET, Option, Span, Spec, Value

_PAPER_PASSES: dict[str, Value] = {"none": 2, "barthel-lu": 10, "local": 2}
PASSES_BY_EFFORT: dict[str, Value] = {"fast": 1, "normal": 2, "best": 3}


def spatial_options(paper: tuple[int, int], tuned: tuple[int, int]) -> tuple[Option, ...]:
    """Return the common keys, given each preset's default `min_size` and `max_size`."""
    cells, roots = Span(LEAST_CELL, LARGEST_CELL), Span(LEAST_CELL, LARGEST_ROOT)
    return (
        PRESET,
        EFFORT,
        Option("min_size", cells, "side of the smallest range", tuned[0], paper[0]),
        Option("max_size", roots, "side of the largest block", tuned[1], paper[1]),
        FILTER,
    )


def root_rank_of(spec: Spec) -> int:
    cell, largest = spec.integer("min_size"), spec.integer("max_size")
    sides = [cell << rank for rank in range(ranks_for(cell))]
    if largest not in sides:
        valid = ", ".join(map(str, sides))
        raise SpecError(f"with min_size={cell}, max_size must be one of {valid}; it is {largest}")
    return sides.index(largest)


def improve_options(tuned: dict[str, Value], passes: dict[str, Value]) -> tuple[Option, ...]:
    """Return the keys of improvement, given their tuned defaults for each effort."""
    ways = tuple(_PAPER_PASSES)
    return (
        Option("improve", ways, "search again, against the attractor", tuned, "none"),
        Option("passes", Span(1, 100), "over all the ranges", passes, _PAPER_PASSES),
        Option("batch", Span(0, 1 << 20), "ranges tried on one snapshot; 0 to choose", 0, 0),
    )
