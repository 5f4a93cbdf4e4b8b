"""The exhaustive search of square ranges over a lattice of domains, as a matrix product.

With blocks centred and domains of unit length, a product's square is the energy that the domain
would take from the range at its ideal scale. Quantising can only add error, so a domain whose
product is too small cannot win. The few others are worked out exactly, in integers; the result
is that of brute force, whatever the CPU or BLAS rounded.
"""

from typing import NamedTuple

import numpy as np

from ....core.arrays import Array, Float32s, Float64s, Int16s, Int64s
from ....core.integers import at, i32, i64
from ....core.jit import helper, inlined, kernel
from ....core.lanes import any_below, broadcast, greater, load
from ....core.samples import SAMPLE_UNIT
from ....core.vectors import LANES
from ....formats.shared.isometries import FLIP_X, FLIP_Y, TRANSPOSE
from ....formats.shared.spatial.fisher import Quantiser
from ..fisher_fit import Moments, fit, largest_scale

# One tile of products stays in the level 2 cache between being made and being tested.
_DOMAINS_AT_ONCE, _ROWS_AT_ONCE = 512, 128
_TESTED_AT_ONCE = 4 * LANES
_ROUNDING = 2e-5  # This bounds float32's error in a squared product, as a share of the energy.
CHOICE, SCALE, OFFSET = range(3)  # A choice is domain * isometries + isometry.


class Matches(NamedTuple):
    winners: Int64s  # [range, CHOICE | SCALE | OFFSET]
    errors: Float64s


class _Blocks(NamedTuple):
    """Flattened squares, with what the search needs to know of each."""

    values: Int16s
    centred: Float32s  # in grey levels, less their mean; a domain is also scaled to unit length
    sums: Int64s  # [block, values | squares]
    lengths: Float64s  # each centred block's length, before any scaling


def turned_squares(squares: Array, isometries: int) -> Array:
    """Lay out each square as its domain would be under each isometry: [square, isometry, y, x]."""
    turns = []
    for isometry in range(isometries):
        turn = squares.swapaxes(1, 2) if isometry & TRANSPOSE else squares
        turns.append(turn[:, :: -1 if isometry & FLIP_Y else 1, :: -1 if isometry & FLIP_X else 1])
    return np.stack(turns, axis=1)


def search_lattice(
    squares: Int16s, domain: Int16s, step: int, isometries: int, quantiser: Quantiser
) -> Matches:
    """Return the best domain for each of `squares`. The lowest choice wins a tie."""
    side = squares.shape[1]
    rows = _described(
        turned_squares(squares, isometries).reshape(-1, side * side), SAMPLE_UNIT, False
    )
    domain = np.pad(domain, [(0, max(side - length, 0)) for length in domain.shape], mode="edge")
    pool = np.lib.stride_tricks.sliding_window_view(domain, (side, side))[::step, ::step]
    best = Matches(np.zeros((len(squares), 3), np.int64), np.full(len(squares), np.inf))
    products = np.empty(_ROWS_AT_ONCE * _DOMAINS_AT_ONCE, np.float32)
    count = pool.shape[0] * pool.shape[1]
    for first_domain in range(0, count, _DOMAINS_AT_ONCE):
        chosen = np.arange(first_domain, min(first_domain + _DOMAINS_AT_ONCE, count))
        # The last domain is repeated to fill the vectors; as a later choice it never wins.
        chosen = np.pad(chosen, (0, -len(chosen) % _TESTED_AT_ONCE), mode="edge")
        values = pool[divmod(chosen, pool.shape[1])].reshape(len(chosen), -1)
        domains = _described(values, 4 * SAMPLE_UNIT, True)
        for first_row in range(0, len(rows.values), _ROWS_AT_ONCE):
            some_rows = rows.centred[first_row : first_row + _ROWS_AT_ONCE]
            tile = products[: len(some_rows) * len(chosen)]
            np.matmul(some_rows, domains.centred.T, out=tile.reshape(len(some_rows), -1))
            _test_tile(tile, rows, first_row, domains, first_domain, quantiser, best)
    return best


def _described(values: Int16s, one_level: int, to_unit_length: bool) -> _Blocks:
    count = len(values)
    centred = np.empty(values.shape, np.float32)
    blocks = _Blocks(values, centred, np.empty((count, 2), np.int64), np.empty(count))
    _describe(blocks, one_level, to_unit_length)
    return blocks


@kernel
def _describe(blocks: _Blocks, one_level: int, to_unit_length: bool) -> None:
    count = blocks.values.shape[1]
    for index in range(len(blocks.values)):
        values, total = blocks.values[index], 0
        for point in range(count):
            total += i64(values[point])
        squares = _dot(values, values)
        length = np.sqrt((count * squares - total * total) / count)
        blocks.sums[index, 0], blocks.sums[index, 1] = total, squares
        blocks.lengths[index] = length / one_level
        factor = np.float32(1 / (max(length, 1e-9) if to_unit_length else one_level))
        # The mean comes off in two parts, so that a faint block loses nothing to rounding.
        whole, fraction = i32(total // count), np.float32(total % count / count)
        for point in range(count):
            centred = np.float32(i32(values[point] - whole)) - fraction
            blocks.centred[index, point] = centred * factor


@inlined
def _dot(a: Int16s, b: Int16s) -> int:
    total = 0
    for point in range(len(a)):
        total += i32(i32(a[point]) * i32(b[point]))
    return total


@kernel
def _test_tile(
    products: Float32s,
    rows: _Blocks,
    first_row: int,
    domains: _Blocks,
    first_domain: int,
    quantiser: Quantiser,
    best: Matches,
) -> None:
    width, isometries = len(domains.values), len(rows.values) // len(best.errors)
    for row in range(first_row, first_row + len(products) // width):
        index, start = row // isometries, (row - first_row) * width
        energy = rows.lengths[row] ** 2
        if energy == 0 and best.errors[index] < np.inf:
            continue  # Every domain gets a scale of zero, so the first has won.
        for group in range(0, width, _TESTED_AT_ONCE):
            needed = energy * (1 - _ROUNDING) - best.errors[index] - 1e-6
            if not _any_square_above(products, start + group, needed):
                continue
            for column in range(group, group + _TESTED_AT_ONCE):
                product = abs(products[at(start + column)])
                fitted = min(product, largest_scale(quantiser) * domains.lengths[at(column)])
                if fitted * (2 * product - fitted) > needed:
                    choice = (first_domain + column) * isometries + row % isometries
                    _offer(best, index, choice, quantiser, _moments(rows, row, domains, column))
                    needed = energy * (1 - _ROUNDING) - best.errors[index] - 1e-6


@inlined
def _any_square_above(products: Float32s, start: int, bound: float) -> bool:
    a, b = load(products, start), load(products, start + LANES)
    c, d = load(products, start + 2 * LANES), load(products, start + 3 * LANES)
    return any_below(broadcast(bound), greater(greater(a * a, b * b), greater(c * c, d * d)))


@inlined
def _moments(rows: _Blocks, row: int, domains: _Blocks, column: int) -> Moments:
    r, rr = rows.sums[row, 0], rows.sums[row, 1]
    d, dd = domains.sums[column, 0], domains.sums[column, 1]
    rd = _dot(rows.values[row], domains.values[column])
    return Moments(rows.values.shape[1], r, rr, d, dd, rd)


@helper
def _offer(best: Matches, index: int, choice: int, quantiser: Quantiser, sums: Moments) -> None:
    scale, offset, error = fit(quantiser, sums)
    winner = best.winners[index]
    if error < best.errors[index] or (error == best.errors[index] and choice < winner[CHOICE]):
        best.errors[index] = error
        winner[CHOICE], winner[SCALE], winner[OFFSET] = choice, scale, offset
