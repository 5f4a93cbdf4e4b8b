"""The values that a channel uses. Its samples are coded as places among them."""

import numpy as np

from ...core.arrays import Int64s
from ...core.depth import Depth
from ...entropy.range_coder import Coder, code_field
from ...entropy.symbols import code_run
from ...errors import DecodeError


def code_levels(coder: Coder, depth: Depth, levels: Int64s | None = None) -> Int64s:
    """Write rising values, or read them if none are given."""
    given = np.zeros(1, np.int64) if levels is None else levels
    first = code_field(coder, depth.peak + 1, int(given[0]) - depth.lowest)
    gaps, skipped = code_field(coder, depth.peak + 1 - first, len(given) - 1), np.diff(given) - 1
    if code_field(coder, 2, int(skipped.any())):
        skipped = code_run(coder, np.zeros(gaps) if levels is None else skipped)
    else:
        skipped = np.zeros(gaps, np.int64)
    values: Int64s = depth.lowest + first + np.cumulative_sum(skipped + 1, include_initial=True)
    if values[-1] > depth.highest:
        raise DecodeError(f"a channel has the level {values[-1]}, which is not {depth}")
    return values
