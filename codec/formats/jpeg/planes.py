"""Write or read all of a JPEG's coefficients, one component after another."""

from collections.abc import Callable, Iterator

import numpy as np

from ...core.arrays import Array, Int16s, Int32s
from ...core.integers import clamp, i64
from ...core.jit import inlined, kernel
from ...core.vectors import LANES
from ...core.word_lanes import broadcast, load, plus_dot, store
from ...entropy.range_coder import Coder, code_field
from .blocks import NO_GUIDE, code_blocks
from .combs import Combs, code_combs, no_combs
from .contexts import LARGEST_VALUE, PADDED, Plane
from .network import stored_arrays
from .order import COLUMN_OF, FIRST_SLOT_OF, ROW_OF, SLOT_OF_ZIGZAG, SLOTS
from .structure import Component, Structure

HALVING_BITS = 10
_HALVED_SLOTS = int(FIRST_SLOT_OF[8])  # Higher frequencies add little to a halved picture.


def code_planes(
    coder: Coder,
    structure: Structure,
    blocks: Int16s,
    combs_in: Callable[[Plane], Combs] = lambda plane: no_combs(),
) -> None:
    """Write `blocks`, or read them into an array of zeros. A writer gives `combs_in`."""
    frame = structure.frame
    for index, (plane, guides) in enumerate(planes_with_guides(structure, blocks)):
        component, grid = frame.components[index], frame.visible_grid(index)
        if not any(index in scan.components and scan.components[1:] for scan in structure.scans):
            _fill_padding(plane.blocks, component, *grid)  # No scan holds it.
        is_usual = code_field(coder, 2, int(_has_usual_padding(plane.blocks, component, *grid)))
        code_combs(coder, combs := combs_in(plane))
        code_blocks(coder, plane, guides, combs, grid if is_usual else frame.padded_grid(index))
        if is_usual:
            _fill_padding(plane.blocks, component, *grid)


def planes_with_guides(
    structure: Structure, blocks: Int16s
) -> Iterator[tuple[Plane, tuple[Plane, Plane] | None]]:
    """Yield each component with its guides: the first, and the one before it if that is another.

    A reader must fill each plane before it asks for the next.
    """
    components = structure.frame.components
    planes = [_plane_of(structure, blocks, index) for index in range(len(components))]
    yield planes[0], None
    first = NO_GUIDE
    for index, component in enumerate(components[1:], 1):
        before = components[index - 1]
        if index == 1 or _ratios(before, component) != (1, 1):
            first = _resampled(planes[0], _ratios(components[0], component))
        second = (
            _resampled(planes[index - 1], _ratios(before, component)) if index > 1 else NO_GUIDE
        )
        yield planes[index], (first, second)


def _plane_of(structure: Structure, blocks: Int16s, index: int) -> Plane:
    frame, steps = structure.frame, np.ones(PADDED, np.int32)
    steps[SLOT_OF_ZIGZAG] = np.maximum(structure.steps[index], 1)
    own = blocks[frame.first_block(index) : frame.first_block(index + 1)]
    return Plane(own.reshape(*frame.padded_grid(index), SLOTS), steps)


def _ratios(guide: Component, guided: Component) -> tuple[float, float]:
    return guide.down / guided.down, guide.across / guided.across


def _resampled(plane: Plane, ratios: tuple[float, float]) -> Plane:
    """Return a guide with a block for each of the guided component's, if the ratios allow."""
    if ratios == (1, 1):
        return plane
    if not {*ratios} <= {1, 2}:
        return NO_GUIDE
    down, across = (_axis_weights(int(ratio)) for ratio in ratios)
    by_row = down[:, None][..., ROW_OF[:_HALVED_SLOTS, None], ROW_OF]
    by_column = across[None][..., COLUMN_OF[:_HALVED_SLOTS, None], COLUMN_OF]
    weights = np.ascontiguousarray((by_row * by_column) >> HALVING_BITS)
    rows, columns, _ = plane.blocks.shape
    halved = np.empty((rows // len(down), columns // len(across), SLOTS), np.int16)
    _halve(plane, weights, np.empty(SLOTS, np.int32), halved)
    return Plane(halved, np.ones(PADDED, np.int32))


def _axis_weights(ratio: int) -> Array:
    """Return [block, its frequency, new frequency], for joining one block or two along an axis."""
    unchanged = np.eye(8, dtype=np.int32)[None] << HALVING_BITS
    return stored_arrays()["halving"] if ratio == 2 else unchanged


@kernel
def _halve(plane: Plane, weights: Int32s, sums: Int32s, halved: Int16s) -> None:
    down, across = weights.shape[:2]
    for row in range(halved.shape[0]):
        for column in range(halved.shape[1]):
            for slot in range(SLOTS):
                sums[slot] = 1 << (HALVING_BITS - 1)
            for part in range(down * across):
                y, x = divmod(part, across)
                block = plane.blocks[row * down + y, column * across + x]
                _add_block(block, plane.steps, weights[y, x], sums)
            for slot in range(SLOTS):
                value = sums[slot] >> HALVING_BITS
                halved[row, column, slot] = clamp(value, -LARGEST_VALUE, LARGEST_VALUE)


@inlined
def _add_block(block: Int16s, steps: Int32s, weights: Int32s, sums: Int32s) -> None:
    for source in range(_HALVED_SLOTS):
        value = clamp(i64(block[source]) * steps[source], -LARGEST_VALUE, LARGEST_VALUE)
        row = weights[source]
        for slot in range(0, SLOTS, LANES):
            store(
                sums, slot, plus_dot(load(sums, slot), load(row, slot), broadcast(value & 0xFFFF))
            )


def _usual_padding(
    blocks: Int16s, component: Component, rows: int, columns: int
) -> Iterator[tuple[Int16s, Int16s]]:
    """Yield the blocks that only fill up MCUs, and the DC coefficients that libjpeg gives them.

    Each has no AC coefficients, and repeats the DC coefficient of the block coded before it.
    """
    yield blocks[:rows, columns:], blocks[:rows, columns - 1, None, 0]
    ends_of_mcus = blocks[rows - 1, component.across - 1 :: component.across, 0]
    yield blocks[rows:], ends_of_mcus.repeat(component.across)


def _has_usual_padding(blocks: Int16s, component: Component, rows: int, columns: int) -> bool:
    parts = _usual_padding(blocks, component, rows, columns)
    return all((part[..., 0] == dc).all() and not part[..., 1:].any() for part, dc in parts)


def _fill_padding(blocks: Int16s, component: Component, rows: int, columns: int) -> None:
    for part, dc in _usual_padding(blocks, component, rows, columns):
        part[..., 0] = dc
