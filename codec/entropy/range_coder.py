"""The range coder that every method shares.

One `Coder` either writes or reads. Each `code_*` function takes the value to write (ignored
when reading) and returns the value written or read, so a syntax is spelt out once for both.
Any bytes at all decode to values within the stated bounds.
"""

import math
from typing import NamedTuple

import numpy as np

from ..core.arrays import Int64s, Uint8s
from ..core.integers import at, i64
from ..core.jit import helper, inlined, kernel

PROBABILITY_BITS = 16
CERTAIN = 1 << PROBABILITY_BITS

_WINDOW_BYTES = 6
_FULL_RANGE = 1 << (8 * _WINDOW_BYTES)
_TOP_BYTE_SHIFT = 8 * (_WINDOW_BYTES - 1)
_LEAST_RANGE = 1 << _TOP_BYTE_SHIFT

# Entries of `Coder.state`. A writer's LOW is the interval's start; a reader's is the distance
# from that start to the number that the stream spells.
_LOW, _RANGE, _POSITION, _READING = range(4)
Interval = tuple[int, int]  # LOW and RANGE


class Coder(NamedTuple):
    state: Int64s
    stream: Uint8s


def writer(capacity: int) -> Coder:
    """Return a coder that writes at most `capacity` bytes."""
    return Coder(np.array([0, _FULL_RANGE, 0, 0]), np.empty(capacity + _WINDOW_BYTES, np.uint8))


def reader(data: bytes) -> Coder:
    start = int.from_bytes(data[:_WINDOW_BYTES].ljust(_WINDOW_BYTES, b"\0"))
    rest = np.frombuffer(bytearray(data[_WINDOW_BYTES:]), np.uint8)
    return Coder(np.array([start, _FULL_RANGE, 0, 1]), rest)


def written(coder: Coder) -> bytes:
    """Return the shortest stream that decodes to what was written. Readers pad it with zeros."""
    low, width, position = (int(value) for value in coder.state[:_READING])
    if position > len(coder.stream):
        raise OverflowError("the range coder was given too small a buffer")
    # This needs no further byte, if it lies inside the interval.
    ending = -(-low // _FULL_RANGE) * _FULL_RANGE
    last_byte = -(-(ending if ending < low + width else low) // _LEAST_RANGE)
    number = (int.from_bytes(coder.stream[:position].tobytes()) << 8) + last_byte
    return number.to_bytes(position + 1).rstrip(b"\0")


def written_in_full(coder: Coder) -> bytes:
    """Return the stream, padded so that its length depends only on how many bits were written."""
    return written(coder).ljust(int(bits_so_far(coder.state)) // 8 + 1, b"\0")


def bits_so_far(state: Int64s) -> float:
    """Return how many bits a coder had used when it was in this state."""
    return float(8 * (state[_POSITION] + _WINDOW_BYTES) - math.log2(state[_RANGE]))


def new_marks(count: int) -> Int64s:
    """Return an array in which `mark` can note a coder's states, to count the bits of each part."""
    return np.zeros((count, _READING), np.int64)


@helper
def mark(coder: Coder, marks: Int64s, index: int) -> None:
    for entry in range(_READING):
        marks[index, entry] = coder.state[entry]


@inlined
def is_reading(coder: Coder) -> bool:
    return bool(coder.state[_READING] != 0)


@inlined
def code_bit_with(coder: Coder, probability_of_one: int, bit: int) -> int:
    """Code a bit that is 1 with a probability, out of CERTAIN, strictly between 0 and CERTAIN."""
    bit, interval = code_bit_in(
        coder, is_reading(coder), interval_of(coder), probability_of_one, bit
    )
    put_interval(coder, interval)
    return bit


@inlined
def interval_of(coder: Coder) -> Interval:
    """Return the coder's interval, for a hot loop to hold in registers.

    The loop must call `put_interval` before it uses the coder in any other way.
    """
    return coder.state[_LOW], coder.state[_RANGE]


@inlined
def put_interval(coder: Coder, interval: Interval) -> None:
    coder.state[_LOW], coder.state[_RANGE] = interval


@inlined
def code_bit_in(
    coder: Coder, reads: bool, interval: Interval, probability_of_one: int, bit: int
) -> tuple[int, Interval]:
    low, width = interval
    split = (width >> PROBABILITY_BITS) * probability_of_one
    if reads:
        bit = 1 if low < split else 0
    if_zero = bit - 1  # A mask is used, since a branch on an unpredictable bit would be slow.
    start, width = split & if_zero, split + ((width - 2 * split) & if_zero)
    return bit, _renewed(coder, low + (-start if reads else start), width)


@inlined
def holds_one(interval: Interval, probability_of_one: int) -> bool:
    """Tell whether a reader's next bit is 1, without taking it."""
    low, width = interval
    return low < (width >> PROBABILITY_BITS) * probability_of_one


@inlined
def past_bit(
    coder: Coder, reads: bool, interval: Interval, probability_of_one: int, bit: int
) -> Interval:
    """Code a bit that the caller knows already. After a branch on the bit, this is the quickest."""
    low, width = interval
    split = (width >> PROBABILITY_BITS) * probability_of_one
    if bit:
        return _renewed(coder, low, split)
    return _renewed(coder, low + (-split if reads else split), width - split)


@inlined
def count_in(interval: Interval, bits: int) -> int:
    """Return which of 2^bits equal shares of a reader's interval the stream lies in."""
    low, width = interval
    return min(i64(at(low) // at(width >> bits)), (1 << bits) - 1)


@inlined
def code_span_in(
    coder: Coder, reads: bool, interval: Interval, bits: int, first: int, end: int
) -> Interval:
    """Code a symbol that has the shares from `first` up to `end`, out of 2^bits (at most 2^24)."""
    low, width = interval
    start = (width >> bits) * first
    # The last share takes what the division left over, so that no stream is out of range.
    width = (width if end >> bits else (width >> bits) * end) - start
    return _renewed(coder, low + (-start if reads else start), width)


@inlined
def _renewed(coder: Coder, low: int, width: int) -> Interval:
    if width < _LEAST_RANGE:
        put_interval(coder, (low, width))
        _shift_bytes(coder.state, coder.stream)
        low, width = interval_of(coder)
    return low, width


@helper
def code_uniform(coder: Coder, choices: int, value: int) -> int:
    """Code one of up to 2^24 equally likely values."""
    share = coder.state[_RANGE] // choices
    if is_reading(coder):
        value = min(int(coder.state[_LOW] // share), choices - 1)
    # The last value takes what the division left over, so that no stream is out of range.
    width = share if value < choices - 1 else coder.state[_RANGE] - share * value
    _narrow(coder, share * value, width)
    return value


@kernel
def code_field(coder: Coder, choices: int, value: int) -> int:
    """Call `code_uniform` from Python, in its compiled form."""
    return code_uniform(coder, choices, value)


@kernel
def code_fields(coder: Coder, choices: Int64s, values: Int64s) -> None:
    """Write a run of uniform values, or read it into `values`."""
    for index in range(len(values)):
        values[index] = code_uniform(coder, choices[index], values[index])


@inlined
def _narrow(coder: Coder, start: int, width: int) -> None:
    coder.state[_LOW] += -start if is_reading(coder) else start
    coder.state[_RANGE] = width
    if width < _LEAST_RANGE:
        _shift_bytes(coder.state, coder.stream)


@helper
def _shift_bytes(state: Int64s, stream: Uint8s) -> None:
    while state[_RANGE] < _LEAST_RANGE:
        position = state[_POSITION]
        if state[_READING]:
            following = i64(stream[at(position)]) if position < len(stream) else 0
            state[_LOW] = (state[_LOW] << 8) + following
        else:
            if position < len(stream):
                _put_byte(stream, position, state[_LOW] >> _TOP_BYTE_SHIFT)
            state[_LOW] = (state[_LOW] & (_LEAST_RANGE - 1)) << 8
        state[_POSITION] = position + 1
        state[_RANGE] <<= 8


@inlined
def _put_byte(stream: Uint8s, position: int, value: int) -> None:
    """Store a byte, carrying whatever exceeds 255 into the bytes before it."""
    stream[position] = value & 255
    while value > 255:
        position -= 1
        value = i64(stream[position]) + (value >> 8)
        stream[position] = value & 255
