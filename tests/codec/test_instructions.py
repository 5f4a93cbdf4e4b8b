"""Operations that kernels get as single instructions, against their plain definitions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fernpack.codec.core import short_lanes, word_lanes
from fernpack.codec.core.integers import bit_length, narrow_shift
from fernpack.codec.core.jit import kernel
from fernpack.codec.core.lanes import least, load, not_above, total
from fernpack.codec.core.vectors import LANES, WIDE_LANES


@kernel
def compiled_bit_length(value):
    return bit_length(value)


@kernel
def compiled_narrow_shift(value, bits):
    return narrow_shift(value, bits)


@kernel
def reductions(values):
    a, b = load(values, 0), load(values, LANES)
    return least(a), total(a), not_above(a, b)


def test_bit_length_on_both_sides_of_each_power_of_two():
    for value in (2**power - less for power in range(63) for less in (0, 1)):
        assert compiled_bit_length(value) == value.bit_length()


@given(st.lists(st.integers(-9, 9), min_size=2 * LANES, max_size=2 * LANES))
def test_lanes_reduce_as_lists_do(values):
    a, b = values[:LANES], values[LANES:]
    mask = sum(1 << lane for lane in range(LANES) if a[lane] <= b[lane])
    assert reductions(np.array(values, np.float32)) == (min(a), sum(a), mask)


@given(st.integers(-(2**40), 2**40), st.integers(0, 31))
def test_a_narrow_shift_wraps_first(value, bits):
    wrapped = (value + 2**31) % 2**32 - 2**31
    assert compiled_narrow_shift(value, bits) == narrow_shift(value, bits) == (wrapped >> bits)


def wide_operations(words, longs, results):
    a, b = word_lanes.load_wide(words, 0), word_lanes.load_rows(words, 3, 11)
    bits = b & word_lanes.broadcast_wide(15)
    outcomes = (
        word_lanes.plus_dot(a, a, b),
        word_lanes.paired(a, b),
        word_lanes.spliced(5, 21, a, b),
        word_lanes.clamped(a, -70000, 9),
        word_lanes.load_shifted(longs, bits),
        word_lanes.running_totals(a),
        word_lanes.delayed(a, b),
        word_lanes.first_halves_in_turn(a, b),
        word_lanes.second_halves_in_turn(a, b),
        a << bits,
        a >> bits,
    )
    for number in range(len(outcomes)):
        word_lanes.store_rows(results, number * LANES, len(outcomes) * LANES, outcomes[number])


@pytest.mark.parametrize("largest", [1 << 18, 1 << 31])
def test_wide_vectors_give_what_their_definitions_in_numpy_give(largest):
    random = np.random.default_rng(largest)
    words = random.integers(-largest, largest, 2 * WIDE_LANES, np.int32)
    longs = random.integers(-(1 << 62), 1 << 62, WIDE_LANES)
    plain, compiled = np.zeros((2, 11 * WIDE_LANES), np.int32)
    wide_operations(words, longs, plain)
    kernel(wide_operations)(words, longs, compiled)
    assert plain.any()
    assert np.array_equal(compiled, plain)


def copy_within(source, target, start):
    word_lanes.store_within(target, start + 1, word_lanes.load_within(source, start))


compiled_copy_within = kernel(copy_within)


@pytest.mark.parametrize("length", [1, WIDE_LANES, 70])
def test_a_vector_that_overhangs_an_array_touches_nothing_outside_it(length):
    source = np.arange(1, 201, dtype=np.int32)
    for start in range(-WIDE_LANES - 2, length + 2):
        plain, compiled = np.full((2, 200), -1, np.int32)
        copy_within(source[60 : 60 + length], plain[60 : 60 + length], start)
        compiled_copy_within(source[60 : 60 + length], compiled[60 : 60 + length], start)
        assert np.array_equal(compiled, plain)
        assert (np.delete(compiled, range(60, 60 + length)) == -1).all()


def short_operations(values, results):
    a, b = short_lanes.load(values, 0), short_lanes.load(values, 3)
    limited = short_lanes.between(a - b, short_lanes.broadcast(np.int16(-900)), b * b + a)
    short_lanes.store(results, 0, limited)


def test_short_vectors_wrap_round_as_numpy_does():
    values = np.random.default_rng(0).integers(-(1 << 15), 1 << 15, 70, np.int16)
    plain, compiled = np.zeros((2, short_lanes.SHORT_LANES), np.int16)
    short_operations(values, plain)
    kernel(short_operations)(values, compiled)
    assert plain.any()
    assert np.array_equal(compiled, plain)
