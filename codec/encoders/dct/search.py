"""Match each range of one size with every domain of its pool, under all isometries at once."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Bools, Float32s, Float64s, Int16s, Int32s, Int64s
from ...core.integers import at, clamp, i64
from ...core.jit import helper, inlined, kernel
from ...core.lanes import Lanes, any_below, broadcast, load, multiply_add, store
from ...core.samples import SAMPLE_UNIT
from ...core.vectors import LANES
from ...formats.dct.model import source_of
from ...formats.dct.shapes import Pools, square_at
from ...formats.dct.syntax import ADDRESS, ISOMETRY, SCALE
from ...formats.dct.transform import DctWorkspace, mean_of, new_dct_workspace, row_length, transform
from ...formats.shared.isometries import ISOMETRIES
from ...formats.shared.scales import SCALE_BITS, Scales


class BlockMatches(NamedTuple):
    """The best match of each block, row by row.

    Errors are squared, in grey levels, and assume an exact mean.
    """

    means: Int64s
    maps: Int64s
    errors: Float64s
    flat_errors: Float64s


class _Range(NamedTuple):
    """A range's coefficients, laid out so that all isometries are matched at once.

    `values` and `is_met` are flat arrays of [domain's coefficient, isometry]. They hold the range's
    coefficient that the domain's is compared with, and whether there is one.
    """

    values: Float32s
    is_met: Float32s
    spectrum: Int32s
    sums: Float32s  # scratch


class _Task(NamedTuple):
    plane: Int16s
    inside: Bools
    side: int
    pools: Pools
    workspace: DctWorkspace


def search(plane: Int16s, inside: Bools, side: int, pools: Pools, scales: Scales) -> BlockMatches:
    task, count = _Task(plane, inside, side, pools, new_dct_workspace()), len(pools.firsts)
    values, is_met = np.empty((2, side * side * ISOMETRIES), np.float32)
    spectrum = np.empty((side, side), np.int32)
    domains = np.empty((len(pools.corners), side * side), np.float32)
    _contract_domains(task, spectrum, scales.step / ((2 * SAMPLE_UNIT) << SCALE_BITS), domains)
    means, maps = np.zeros(count, np.int64), np.zeros((count, 3), np.int64)
    matches = BlockMatches(means, maps, *np.zeros((2, count)))
    scratch = _Range(values, is_met, spectrum, np.empty(2 * LANES, np.float32))
    _search_all(task, domains, scales.most, scratch, matches)
    return matches


@kernel
def _contract_domains(task: _Task, spectrum: Int32s, factor: float, domains: Float32s) -> None:
    """Fill `domains` with the spectrum of each domain, at a scale of one step."""
    for index in range(len(domains)):
        x, y = task.pools.corners[index, 0], task.pools.corners[index, 1]
        square = square_at(x, y, 2 * task.side)
        transform(task.workspace, task.plane[square], task.inside[square], spectrum)
        for v in range(task.side):
            for u in range(task.side):
                domains[index, v * task.side + u] = spectrum[v, u] * factor


@kernel
def _search_all(
    task: _Task, domains: Float32s, most: int, each: _Range, matches: BlockMatches
) -> None:
    columns = -(-task.plane.shape[1] // task.side)
    for block in range(len(matches.means)):
        square = square_at(block % columns * task.side, block // columns * task.side, task.side)
        samples, inside_block = task.plane[square], task.inside[square]
        matches.means[block] = mean_of(samples, inside_block)
        transform(task.workspace, samples, inside_block, each.spectrum)
        energy, gain = _lay_out(task.workspace, inside_block.shape[1], each), 0.0
        first, best = task.pools.firsts[block], matches.maps[block]
        for address in range(task.pools.counts[block] if energy > 0 else 0):
            products, sizes = _sums_with(each, domains[at(first + address)])
            if any_below(broadcast(gain) * sizes, products * products):
                store(each.sums, 0, products)
                store(each.sums, LANES, sizes)
                gain = _offer(each.sums, address, most, gain, best)
        matches.flat_errors[block], matches.errors[block] = energy, energy - gain


@helper
def _lay_out(workspace: DctWorkspace, width: int, each: _Range) -> float:
    """Fill in a range's `values` and `is_met` from its spectrum, and return its energy."""
    side, energy = len(each.spectrum), 0.0
    for v in range(side):
        length = row_length(workspace, width, v)
        for u in range(side):
            value = each.spectrum[v, u] / SAMPLE_UNIT
            energy += value * value
            for isometry in range(ISOMETRIES):
                row, column, sign = source_of(isometry, v, u)
                place = (row * side + column) * ISOMETRIES + isometry
                each.values[place], each.is_met[place] = sign * value, u < length
    return energy


@inlined
def _sums_with(each: _Range, domain: Float32s) -> tuple[Lanes, Lanes]:
    """Return a domain's product with the range, and its energy, under each isometry.

    Two coefficients are taken at a time, so that one sum need not wait for the last.
    """
    products = more_products = sizes = more_sizes = broadcast(0.0)
    for index in range(0, len(domain), 2):
        one = broadcast(domain[at(index)])
        other = broadcast(domain[at(index + 1)])
        place = index * LANES
        products = multiply_add(one, load(each.values, place), products)
        more_products = multiply_add(other, load(each.values, place + LANES), more_products)
        sizes = multiply_add(one * one, load(each.is_met, place), sizes)
        more_sizes = multiply_add(other * other, load(each.is_met, place + LANES), more_sizes)
    return products + more_products, sizes + more_sizes


@helper
def _offer(sums: Float32s, address: int, most: int, best_gain: float, best: Int64s) -> float:
    """Put a domain in `best` if it gains more than the best so far, and return the best gain."""
    for isometry in range(ISOMETRIES):
        product = np.float64(sums[isometry])
        size = np.float64(sums[LANES + isometry]) + 1e-9
        scale = clamp(i64(np.floor(product / size + 0.5)), -most, most)
        gain = scale * (2 * product - scale * size)
        if gain > best_gain:
            best_gain, best[ADDRESS], best[ISOMETRY], best[SCALE] = gain, address, isometry, scale
    return best_gain
