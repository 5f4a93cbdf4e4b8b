import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fernpack.codec.core.jit import kernel
from fernpack.codec.entropy import range_coder, symbols


@kernel
def code_numbers(coder, contexts, values):
    for index in range(len(values)):
        values[index] = symbols.code_signed(coder, contexts, 0, values[index])


def written_numbers(values):
    coder = range_coder.writer(16 * len(values))
    code_numbers(coder, symbols.new_contexts(symbols.NUMBER_CONTEXTS), np.array(values, np.int64))
    return range_coder.written(coder)


def read_numbers(data, count):
    values = np.zeros(count, np.int64)
    code_numbers(range_coder.reader(data), symbols.new_contexts(symbols.NUMBER_CONTEXTS), values)
    return values.tolist()


@given(st.lists(st.integers(-(2**20) + 2, 2**20 - 2) | st.integers(-2, 2), max_size=300))
def test_numbers_come_back(values):
    assert read_numbers(written_numbers(values), len(values)) == values


@given(st.lists(st.tuples(st.integers(1, 2**24), st.floats(0, 1)), max_size=60))
def test_uniform_values_come_back_and_cost_their_logarithm(fields):
    choices = np.array([count for count, _ in fields], np.int64)
    values = np.array([min(int(count * share), count - 1) for count, share in fields], np.int64)
    coder = range_coder.writer(300)
    range_coder.code_fields(coder, choices, values.copy())
    data, read = range_coder.written(coder), np.zeros_like(values)
    range_coder.code_fields(range_coder.reader(data), choices, read)
    assert read.tolist() == values.tolist()
    assert len(data) <= np.log2(choices).sum() / 8 + 1.01


@given(st.lists(st.tuples(st.integers(1, 65535), st.integers(0, 1)), max_size=200))
def test_the_stream_spells_a_number_in_the_interval_of_unbounded_arithmetic(bits):
    coder, low, width, shifted = range_coder.writer(600), 0, 2**48, 0
    for probability, bit in bits:
        range_coder.code_bit_with(coder, probability, bit)
        split = (width >> 16) * probability
        low, width = (low, split) if bit else (low + split, width - split)
        while width < 2**40:
            low, width, shifted = low << 8, width << 8, shifted + 1
    assert low <= int.from_bytes(range_coder.written(coder).ljust(6 + shifted, b"\0")) < low + width


@given(st.binary(max_size=40))
def test_any_bytes_decode_within_bounds(data):
    assert all(abs(value) < 2**20 for value in read_numbers(data, 50))
    values = np.zeros(30, np.int64)
    range_coder.code_fields(range_coder.reader(data), np.full(30, 7), values)
    assert 0 <= values.min() <= values.max() < 7


def test_a_skewed_source_costs_about_its_entropy():
    values = (np.random.default_rng(1).random(20_000) < 0.05).astype(int)
    share = values.mean()
    entropy = (
        -share * math.log2(share) - (1 - share) * math.log2(1 - share) + 2 * share
    )  # top bit and sign
    assert 8 * len(written_numbers(values.tolist())) < 1.03 * entropy * len(values)


def test_running_out_of_room_is_an_error():
    coder = range_coder.writer(1)
    range_coder.code_fields(coder, np.full(40, 256), np.full(40, 9))
    with pytest.raises(OverflowError):
        range_coder.written(coder)
