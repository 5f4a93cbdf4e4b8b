"""A plane's stream: the coarsest bands, then for each kind of subtree its flags, maps and roots."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, Bools, Int16s, Int32s, Int64s
from ...core.samples import MIDDLE, SAMPLE_MAX
from ...entropy.range_coder import Coder, bits_so_far, code_field, code_fields
from ...entropy.symbols import code_flags, code_run
from ..shared.isometries import ISOMETRIES
from ..shared.scales import SCALE_BITS, Scales, code_scale_quantiser, code_scales
from ..shared.wavelet.pyramid import SplitLevel, synthesised
from .subtrees import Details, SubtreeKind, children_of, domain_values, kinds_between, range_places

LARGEST_LEVEL = 6  # No range has its roots at a coarser level.
LARGEST_STEP = 1 << 20
DOMAIN, ISOMETRY, SCALE = range(3)  # the columns of a list of maps


class Setup(NamedTuple):
    finest: int = 1  # the finest level of a range's roots
    coarsest: int = 1
    step: int = 1  # the step of the scalar quantiser
    scales: Scales = Scales()

    def blank_details(self, width: int, height: int) -> Details:
        """Return bands of zeros for a plane that has been padded to whole domains."""
        count = self.coarsest + 1
        rows, columns = -(-height >> count), -(-width >> count)
        return {
            level: np.zeros((3, rows << (count - level), columns << (count - level)), np.int32)
            for level in range(1, count + 1)
        }


class Choice(NamedTuple):
    """What became of the subtrees of one kind that were tried."""

    nodes: Int64s
    is_matched: Bools
    maps: Int64s  # the maps of the matched subtrees


class SubtreeCode(NamedTuple):
    setup: Setup
    low: Int64s  # in steps
    roots: Details  # in steps; only those of the coarsest level and of unmatched subtrees count
    choices: dict[SubtreeKind, Choice]


def code_setup(coder: Coder, setup: Setup) -> Setup:
    finest = 1 + code_field(coder, LARGEST_LEVEL, setup.finest - 1)
    span = code_field(coder, LARGEST_LEVEL - finest + 1, setup.coarsest - setup.finest)
    step = 1 + code_field(coder, LARGEST_STEP, setup.step - 1)
    return Setup(finest, finest + span, step, code_scale_quantiser(coder, setup.scales))


def code_plane(coder: Coder, code: SubtreeCode) -> dict[str, float]:
    """Write or read a plane, and return the bits of each part.

    A reader passes blank arrays and no choices, and they are filled in.
    """
    (setup, low, roots, choices), start = code, bits_so_far(coder.state)
    # Each low value is sent less the one to its left, or in the first column less the one above.
    differences = np.diff(low, axis=1, prepend=0)
    differences[:, 0] = np.diff(low[:, 0], prepend=0)
    differences = code_run(coder, differences, is_signed=True)
    differences[:, 0] = differences[:, 0].cumsum()
    low[:] = differences.cumsum(axis=1)
    roots[setup.coarsest + 1][:] = code_run(coder, roots[setup.coarsest + 1], is_signed=True)
    nodes, bits = np.arange(roots[setup.coarsest][0].size), Counter[str]()
    for kind in kinds_between(setup.finest, setup.coarsest):
        choices[kind] = _code_choice(coder, code, kind, nodes, bits)
        nodes = nodes[~choices[kind].is_matched]
        if kind.is_pruned:
            nodes = children_of(nodes, roots[kind.level].shape[2])
        else:
            level = roots[kind.level].reshape(3, -1)
            level[:, nodes] = code_run(coder, level[:, nodes], is_signed=True)
    return {"coefficients": bits_so_far(coder.state) - start - bits.total(), **bits}


def _code_choice(
    coder: Coder, code: SubtreeCode, kind: SubtreeKind, nodes: Int64s, bits: Counter[str]
) -> Choice:
    """Write or read which subtrees are matched, and their maps. A scale of zero needs no domain."""
    given, marks = code.choices.get(kind), [bits_so_far(coder.state)]
    is_matched = given.is_matched if given else np.ones(len(nodes), bool)
    if kind.level > code.setup.finest:
        is_matched = code_flags(coder, is_matched)
    marks.append(bits_so_far(coder.state))
    maps = given.maps if given else np.zeros((is_matched.sum(), 3), np.int64)
    maps[:, SCALE] = code_scales(coder, code.setup.scales.most, maps[:, SCALE])
    marks.append(bits_so_far(coder.state))
    has_domain = maps[:, SCALE] != 0
    addresses = np.ascontiguousarray(maps[has_domain, :SCALE])
    counts = np.full_like(addresses, (code.roots[kind.top + 1][0].size, ISOMETRIES))
    code_fields(coder, counts.reshape(-1), addresses.reshape(-1))
    maps[has_domain, :SCALE] = addresses
    spent = np.diff([*marks, bits_so_far(coder.state)])
    bits.update(dict(zip(("partition", "scales", "domains"), spent, strict=True)))
    return Choice(nodes, is_matched, maps)


def plane_of(code: SubtreeCode) -> Int16s:
    """Decode a plane. Each level is made from the one before, so there is nothing to iterate."""
    setup = code.setup
    details = {level: each * code.setup.step for level, each in code.roots.items()}
    low: Array = (code.low * setup.step).astype(np.int32)
    for level in range(setup.coarsest + 1, 0, -1):
        for kind, (nodes, is_matched, maps) in code.choices.items():
            if level <= kind.top:
                values = domain_values(kind, level, maps[:, DOMAIN], maps[:, ISOMETRY], details)
                scaled = values * (maps[:, SCALE, None, None, None] * setup.scales.step)
                places = range_places(kind, level, nodes[is_matched], details)
                details[level][places] = (scaled + (1 << SCALE_BITS)) >> (SCALE_BITS + 1)
        low = synthesised(SplitLevel(low, details[level]), (2 * low.shape[0], 2 * low.shape[1]))
    return (low + MIDDLE).clip(0, SAMPLE_MAX).astype(np.int16)


def partition_of(code: SubtreeCode) -> Int32s:
    """Number each pixel by the matched subtree that lies under it."""
    numbers = np.zeros(code.roots[code.setup.coarsest + 1].shape[1:], np.int32)
    first = 0
    for kind, (nodes, is_matched, maps) in code.choices.items():
        numbers = numbers if kind.is_pruned else numbers.repeat(2, axis=0).repeat(2, axis=1)
        numbers.flat[nodes[is_matched]] = first + np.arange(len(maps))
        first += len(maps)
    return numbers.repeat(1 << code.setup.finest, axis=0).repeat(1 << code.setup.finest, axis=1)
