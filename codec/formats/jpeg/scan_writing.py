"""Write a scan's Huffman codes from its coefficients, as its first writer did."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Int16s, Int32s, Int64s, Uint8s
from ...core.integers import at, bit_length, i64
from ...core.jit import helper, inlined, kernel
from ...errors import DecodeError
from .huffman import LENGTH_BITS, codes_by_symbol
from .order import SLOT_OF_ZIGZAG
from .scans import (
    END_OF_BLOCK,
    LONGEST_END_RUN,
    MARKER_BYTE,
    MOST_BYTES_IN_BLOCK,
    SIXTEEN_ZEROS,
    ScanLayout,
    block_index,
    copy_gap,
)
from .structure import Scan

Bits = tuple[int, int, int]  # the bits that are waiting, their count, and the bytes written so far
_FAILED = -1


class _Writer(NamedTuple):
    codes: Int32s  # [table, symbol]
    raw: Uint8s  # one interval's codes, before a zero is stuffed after each marker byte
    last_dc: Int64s  # the latest DC coefficient of each component


def written_scan(scan: Scan, layout: ScanLayout, gaps: bytes, most_bytes: int) -> bytes:
    """Return a scan's data. `gaps` is what the skeleton holds in its place."""
    capacity = min(most_bytes, 2 * MOST_BYTES_IN_BLOCK * len(layout.quirks) + 2 * len(gaps))
    codes = np.stack([codes_by_symbol(table) for table in scan.tables])
    writer = _Writer(
        codes, np.empty(capacity + MOST_BYTES_IN_BLOCK, np.uint8), np.zeros(4, np.int64)
    )
    out = np.empty(capacity, np.uint8)
    length = _write_scan(layout, writer, np.frombuffer(gaps, np.uint8), out)
    if length == _FAILED:
        raise DecodeError("a scan of the JPEG does not fit its size or its restart markers")
    return out[:length].tobytes()


@kernel
def _write_scan(scan: ScanLayout, writer: _Writer, gaps: Uint8s, out: Uint8s) -> int:
    read = length = 0
    for first in range(0, scan.mcu_count, scan.interval):
        end = min(first + scan.interval, scan.mcu_count)
        bits = _write_interval(scan, writer, first, end)
        if bits[2] == _FAILED or read == len(gaps):
            return _FAILED
        # A gap's first byte holds, inverted, the bits that pad the interval's last byte.
        length = _stuffed(writer.raw, _padded(writer.raw, bits, ~i64(gaps[read])), out, length)
        if length == _FAILED:
            return _FAILED
        copied = copy_gap(gaps, read + 1, out, length, end == scan.mcu_count)
        if copied == _FAILED:
            return _FAILED
        read, length = read + 1 + copied, length + copied
    return length


@helper
def _write_interval(scan: ScanLayout, writer: _Writer, first: int, end: int) -> Bits:
    bits, ended, raw = (0, 0, 0), 0, writer.raw
    for position in range(len(writer.last_dc)):
        writer.last_dc[position] = 0
    for number in range(first, end):
        for part in range(len(scan.mcu)):
            if bits[2] > len(raw) - MOST_BYTES_IN_BLOCK:
                return 0, 0, _FAILED
            block, position = scan.blocks[block_index(scan, number, part)], scan.mcu[part, 3]
            codes = writer.codes[2 * position + 1]
            if scan.first == 0:
                bits = _put_dc(scan, writer, bits, i64(block[0]) >> scan.low_bit, position)
            if not scan.is_progressive:
                quirk = scan.quirks[number * len(scan.mcu) + part]
                bits = _put_sequential_ac(scan, raw, codes, bits, block, quirk)
            elif scan.first > 0:
                bits, ended = _put_band(scan, raw, codes, bits, ended, number, end)
    return bits


@inlined
def _put_dc(scan: ScanLayout, writer: _Writer, bits: Bits, value: int, position: int) -> Bits:
    if scan.is_refinement:
        return _put(writer.raw, bits, value, 1)
    difference, writer.last_dc[position] = value - writer.last_dc[position], value
    return _put_value(writer.raw, writer.codes[2 * position], bits, 0, difference)


@inlined
def _put_sequential_ac(
    scan: ScanLayout, raw: Uint8s, codes: Int32s, bits: Bits, block: Int16s, quirk: int
) -> Bits:
    bits, reached = _put_values(scan, raw, codes, bits, block)
    for _ in range(min(quirk, (scan.last - reached) // 16)):
        bits, reached = _put_symbol(raw, codes, bits, SIXTEEN_ZEROS), reached + 16
    return _put_symbol(raw, codes, bits, END_OF_BLOCK) if reached < scan.last else bits


@inlined
def _put_band(
    scan: ScanLayout, raw: Uint8s, codes: Int32s, bits: Bits, ended: int, number: int, end: int
) -> tuple[Bits, int]:
    """Write a block of a progressive scan. `ended` counts the blocks that a run has yet to end."""
    block, reached = scan.blocks[block_index(scan, number, 0)], scan.first - 1
    if not ended:
        if scan.is_refinement:
            bits, reached = _put_new_values(scan, raw, codes, bits, block)
        else:
            bits, reached = _put_values(scan, raw, codes, bits, block)
        if reached == scan.last:
            return bits, 0
        ended = _length_of_end_run(scan, number, end)
        size = bit_length(ended) - 1
        bits = _put(raw, _put_symbol(raw, codes, bits, size << 4), ended, size)
    if scan.is_refinement:
        bits = _put_corrections(scan, raw, bits, block, reached, scan.last)
    return bits, ended - 1


@inlined
def _length_of_end_run(scan: ScanLayout, number: int, end: int) -> int:
    length, most = 1, min(LONGEST_END_RUN, end - number)
    while length < most and not scan.quirks[number + length]:
        if _new_places(scan, scan.blocks[block_index(scan, number + length, 0)]):
            break
        length += 1
    return length


@inlined
def _new_places(scan: ScanLayout, block: Int16s) -> int:
    """Return bit k - 1 for each AC coefficient k that this scan is the first to give a value."""
    places, most = 0, 1 if scan.is_refinement else 1 << 15
    for place in range(scan.last, max(scan.first, 1) - 1, -1):
        # Compared as unsigned, this is true for a magnitude from 1 to `most`, and false for 0.
        places = 2 * places + (at(_magnitude(scan, block, place) - 1) < at(most))
    return places << (max(scan.first, 1) - 1)


@inlined
def _put_values(
    scan: ScanLayout, raw: Uint8s, codes: Int32s, bits: Bits, block: Int16s
) -> tuple[Bits, int]:
    """Write the AC coefficients up to the last that is not zero, and return its place too."""
    places, reached = _new_places(scan, block), max(scan.first, 1) - 1
    while places:
        # This finds the lowest bit that is set, and then clears it.
        place, places = bit_length(places & -places), places & (places - 1)
        while place - reached > 16:
            bits, reached = _put_symbol(raw, codes, bits, SIXTEEN_ZEROS), reached + 16
        magnitude = _magnitude(scan, block, place)
        value = -magnitude if block[SLOT_OF_ZIGZAG[at(place)]] < 0 else magnitude
        bits, reached = _put_value(raw, codes, bits, place - reached - 1, value), place
    return bits, reached


@inlined
def _put_new_values(
    scan: ScanLayout, raw: Uint8s, codes: Int32s, bits: Bits, block: Int16s
) -> tuple[Bits, int]:
    """Write a refinement as `_put_values` writes a first scan.

    Runs count only the coefficients that are still zero.
    """
    zeros, reached = 0, scan.first - 1
    for place in range(scan.first, bit_length(_new_places(scan, block)) + 1):
        magnitude = _magnitude(scan, block, place)
        zeros += magnitude == 0
        if magnitude == 1:
            value = -1 if block[SLOT_OF_ZIGZAG[at(place)]] < 0 else 1
            bits = _put_value(raw, codes, bits, zeros, value)
        elif zeros == 16:
            bits = _put_symbol(raw, codes, bits, SIXTEEN_ZEROS)
        else:
            continue
        bits = _put_corrections(scan, raw, bits, block, reached, place - 1)
        zeros, reached = 0, place
    return bits, reached


@inlined
def _put_corrections(
    scan: ScanLayout, raw: Uint8s, bits: Bits, block: Int16s, after: int, last: int
) -> Bits:
    """Write the next bit of each coefficient in a range that an earlier scan gave a value."""
    for place in range(after + 1, last + 1):
        magnitude = _magnitude(scan, block, place)
        bits = _put(raw, bits, magnitude, 1 if magnitude > 1 else 0)
    return bits


@inlined
def _magnitude(scan: ScanLayout, block: Int16s, place: int) -> int:
    return abs(i64(block[SLOT_OF_ZIGZAG[at(place)]])) >> scan.low_bit


@inlined
def _put_value(raw: Uint8s, codes: Int32s, bits: Bits, zeros: int, value: int) -> Bits:
    size = bit_length(abs(value))
    bits = _put_symbol(raw, codes, bits, (zeros << 4) + size)
    return _put(raw, bits, value + (value >> 63), size)  # A negative value is sent less one.


@inlined
def _put_symbol(raw: Uint8s, codes: Int32s, bits: Bits, symbol: int) -> Bits:
    entry = i64(codes[at(symbol & 255)])
    return _put(raw, bits, entry >> LENGTH_BITS, entry & ((1 << LENGTH_BITS) - 1))


@inlined
def _put(raw: Uint8s, bits: Bits, value: int, size: int) -> Bits:
    """Append the lowest `size` bits of a value, which are at most 16."""
    waiting, count, length = bits
    waiting, count = (waiting << size) | (value & ((1 << size) - 1)), count + size
    if count >= 32:
        count -= 32
        for byte in range(4):
            raw[at(length + byte)] = (waiting >> (count + 24 - 8 * byte)) & 255
        waiting, length = waiting & ((1 << count) - 1), length + 4
    return waiting, count, length


@inlined
def _padded(raw: Uint8s, bits: Bits, padding: int) -> int:
    """Fill the last byte, write all that is waiting, and return the length."""
    waiting, count, length = _put(raw, bits, padding, -bits[1] & 7)
    for byte in range(count // 8):
        raw[length + byte] = (waiting >> (count - 8 - 8 * byte)) & 255
    return length + count // 8


@helper
def _stuffed(raw: Uint8s, count: int, out: Uint8s, length: int) -> int:
    """Append bytes to `out` with a zero after each marker byte, and return its length."""
    for place in range(count):
        byte = raw[at(place)]
        if length + (byte == MARKER_BYTE) >= len(out):
            return _FAILED
        out[at(length)], length = byte, length + 1
        if byte == MARKER_BYTE:
            out[at(length)], length = 0, length + 1
    return length
