"""The synthesis of a 9/7 wavelet whose lifting needs only shifts, and keeps a flat picture flat."""

from ...core.arrays import Int32s
from ...core.integers import at, i32
from ...core.jit import helper, inlined
from ..shared.wavelet.pyramid import ACROSS, DIAGONAL, DOWN


@helper
def synthesise(low: Int32s, details: Int32s, is_coded: bool, plane: Int32s) -> None:
    """Row by row, so that each is finished while it is in the cache. The bands are used up.

    If none is coded, only the `DOWN` band need hold its zeros.
    """
    across, down, diagonal = details[ACROSS], details[DOWN], details[DIAGONAL]
    for y in range(len(low) + 2):
        _lift_down(low, down, y)
        if is_coded:
            _lift_down(across, diagonal, y)
        for row in range(max(2 * y - 4, 0), min(2 * y - 2, len(plane))):
            even, odd = (down, diagonal) if row % 2 else (low, across)
            _lift_across(even[y - 2], odd[y - 2] if is_coded else zeroed(odd[0]), plane[row])


@inlined
def zeroed(row: Int32s) -> Int32s:
    for x in range(len(row)):
        row[x] = 0
    return row


@inlined
def _lifted(step: int, own: int, neighbours: int) -> int:
    """Steps 0 and 2 are of even samples, and 1 and 3 of odd ones."""
    if step == 0:
        return i32(own - i32(i32(3 * neighbours + 4) >> 3))
    if step == 1:
        return i32(own - neighbours)
    if step == 2:
        return i32(own + i32(i32(4 * own + neighbours + 8) >> 4))
    return i32(own + i32(i32(3 * neighbours + 1) >> 1))


@inlined
def _lift(step: int, target: Int32s, one: Int32s, other: Int32s) -> None:
    for x in range(len(other)):
        target[x] = _lifted(step, target[x], i32(one[x] + other[x]))


@helper
def _lift_down(even: Int32s, odd: Int32s, y: int) -> None:
    """Each step runs as far behind as it must. Beyond an edge, samples mirror those inside."""
    last = len(even) - 1
    if y <= last:
        _lift(0, even[y], odd[max(y - 1, 0)], odd[y])
    if 0 <= y - 1 <= last:
        _lift(1, odd[y - 1], even[y - 1], even[min(y, last)])
        _lift(2, even[y - 1], odd[max(y - 2, 0)], odd[y - 1])
    if y >= 2:
        _lift(3, odd[y - 2], even[y - 2], even[min(y - 1, last)])


@inlined
def _lift_even(step: int, even: Int32s, odd: Int32s) -> None:
    even[0] = _lifted(step, even[0], i32(odd[0] + odd[0]))
    _lift(step, even[1:], odd, odd[1:])


@inlined
def _lift_odd(step: int, even: Int32s, odd: Int32s) -> None:
    last = len(even) - 1
    _lift(step, odd, even, even[1:])
    odd[last] = _lifted(step, odd[last], i32(even[last] + even[last]))


@helper
def _lift_across(even: Int32s, odd: Int32s, row: Int32s) -> None:
    _lift_even(0, even, odd)
    _lift_odd(1, even, odd)
    _lift_even(2, even, odd)
    _lift_odd(3, even, odd)
    for x in range(len(row) // 2):
        row[at(2 * x)], row[at(2 * x + 1)] = even[x], odd[x]
    if len(row) % 2:
        row[len(row) - 1] = even[len(even) - 1]
