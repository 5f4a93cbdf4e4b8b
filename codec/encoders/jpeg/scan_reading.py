"""Read a scan's Huffman codes into coefficients, and note all that writing them again needs."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...core.arrays import Int16s, Int64s, Uint8s
from ...core.integers import at, i64
from ...core.jit import helper, inlined, kernel
from ...errors import DecodeError
from ...formats.jpeg.huffman import LENGTH_BITS, LONGEST_CODE, codes_of
from ...formats.jpeg.order import SLOT_OF_ZIGZAG
from ...formats.jpeg.scans import (
    MARKER_BYTE,
    MOST_BYTES_IN_BLOCK,
    SIXTEEN_ZEROS,
    ScanLayout,
    block_index,
    copy_gap,
)
from ...formats.jpeg.structure import Scan

# Most codes are this short. They are looked up in a table that is small enough to stay in cache.
_SHORT_CODE = 9
# Functions return the position of the next bit. A fault gives one that is beyond any data.
_DAMAGED = 1 << 60
_CUT_SHORT, _NO_RESTART, _BAD_CODE = -1, -2, -3
_FAULTS = {
    _CUT_SHORT: "the JPEG is damaged or cut short: part of the picture is missing",
    _NO_RESTART: "the JPEG is damaged or cut short: a restart marker is missing",
    _BAD_CODE: "the JPEG is damaged: a scan holds an impossible code",
}


class _Reader(NamedTuple):
    symbols: Int16s  # [table, entry], as `_symbols_by_code` gives them
    raw: Uint8s  # one interval's codes, without the zeros that were stuffed in
    last_dc: Int64s  # the latest DC coefficient of each component


def read_scan(scan: Scan, layout: ScanLayout, data: memoryview) -> bytes:
    """Fill in the layout's blocks and quirks, and return what the skeleton is to hold instead.

    For each interval that is a byte with its padding bits, inverted, and then its gap.
    """
    symbols = np.stack([_symbols_by_code(table) for table in scan.tables])
    raw = np.zeros(len(data) + MOST_BYTES_IN_BLOCK, np.uint8)
    gaps = np.empty(len(data) + 1, np.uint8)  # An interval's codes take at least a byte.
    reader = _Reader(symbols, raw, np.zeros(4, np.int64))
    length = _read_scan(layout, reader, np.frombuffer(data, np.uint8), gaps)
    if length < 0:
        raise DecodeError(_FAULTS[length])
    return gaps[:length].tobytes()


@lru_cache(8)
def _symbols_by_code(table: bytes) -> Int16s:
    """Return the entry for any next 16 bits, and after those, for any next `_SHORT_CODE` bits."""
    entries = np.zeros(1 << LONGEST_CODE, np.int16)
    for symbol, code, length in codes_of(table):
        spare = LONGEST_CODE - length
        entries[code << spare : (code + 1) << spare] = (symbol << LENGTH_BITS) | length
    return np.concatenate([entries, entries[:: 1 << (LONGEST_CODE - _SHORT_CODE)]])


@kernel
def _read_scan(scan: ScanLayout, reader: _Reader, data: Uint8s, gaps: Uint8s) -> int:
    read = length = 0
    for first in range(0, scan.mcu_count, scan.interval):
        end = min(first + scan.interval, scan.mcu_count)
        available = 8 * _unstuffed(data, read, reader.raw)
        position = _read_interval(scan, reader, first, end, available)
        if position > available:
            return _BAD_CODE if position >= _DAMAGED else _CUT_SHORT
        spare = -position & 7
        gaps[length] = ~_bits_at(reader.raw, position, spare) & ((1 << spare) - 1)
        for place in range((position + spare) // 8):
            read += 1 + (reader.raw[at(place)] == MARKER_BYTE)
        copied = copy_gap(data, read, gaps, length + 1, end == scan.mcu_count)
        if copied < 0:
            return _NO_RESTART
        read, length = read + copied, length + 1 + copied
    return length


@helper
def _unstuffed(data: Uint8s, place: int, raw: Uint8s) -> int:
    """Copy the bytes up to the next marker without their stuffed zeros, and return how many."""
    count = 0
    while place < len(data):
        byte = raw[at(count)] = data[at(place)]
        if byte == MARKER_BYTE:
            place += 1
            if place == len(data) or data[at(place)]:
                break
        place, count = place + 1, count + 1
    return count


@helper
def _read_interval(scan: ScanLayout, reader: _Reader, first: int, end: int, available: int) -> int:
    position, ended, raw = 0, -1, reader.raw
    for component in range(len(reader.last_dc)):
        reader.last_dc[component] = 0
    for number in range(first, end):
        for part in range(len(scan.mcu)):
            block, component = scan.blocks[block_index(scan, number, part)], scan.mcu[part, 3]
            symbols = reader.symbols[2 * component + 1]
            if scan.first == 0:
                position = _read_dc(scan, reader, position, block, component)
            if position > available:
                return position
            if not scan.is_progressive:
                position, _, needless = _read_values(scan, raw, symbols, position, block)
                scan.quirks[number * len(scan.mcu) + part] = needless
            elif scan.first > 0:
                position, ended = _read_band(scan, raw, symbols, position, ended, number)
            if position > available:
                return position
    return position


@inlined
def _read_dc(
    scan: ScanLayout, reader: _Reader, position: int, block: Int16s, component: int
) -> int:
    if scan.is_refinement:
        block[0] = i64(block[0]) | (_bits_at(reader.raw, position, 1) << scan.low_bit)
        return position + 1
    size, position = _symbol_at(reader.raw, reader.symbols[2 * component], position)
    if position >= _DAMAGED or size > 15:
        return _DAMAGED
    reader.last_dc[component] += _value_at(reader.raw, position, size)
    block[0] = reader.last_dc[component] << scan.low_bit
    return position + size


@inlined
def _read_band(
    scan: ScanLayout, raw: Uint8s, symbols: Int16s, position: int, ended: int, number: int
) -> tuple[int, int]:
    """Read a block of a progressive scan. `ended` counts the blocks that a run has yet to end.

    It is -1 if the block before was not in a run.
    """
    block, place = scan.blocks[block_index(scan, number, 0)], scan.first
    if ended <= 0:
        opening, _ = _symbol_at(raw, symbols, position)
        scan.quirks[number] = ended == 0 and _is_end(opening)
        if scan.is_refinement:
            position, size, place = _read_new_values(scan, raw, symbols, position, block)
        else:
            position, size, _ = _read_values(scan, raw, symbols, position, block)
        if size < 0:
            return position, -1
        position, ended = position + size, (1 << size) + _bits_at(raw, position, size)
    if scan.is_refinement:
        position, _ = _read_corrections(scan, raw, position, block, place, scan.last + 1)
    return position, ended - 1


@inlined
def _read_values(
    scan: ScanLayout, raw: Uint8s, symbols: Int16s, position: int, block: Int16s
) -> tuple[int, int, int]:
    """Read AC coefficients up to the band's end, or to a symbol that ends the block.

    Return the position, the upper half of that symbol or else -1, and how many symbols for
    sixteen zeros came last.
    """
    place, needless = max(scan.first, 1), 0
    while place <= scan.last:
        symbol, position = _symbol_at(raw, symbols, position)
        if position < _DAMAGED and _is_end(symbol):
            return position, symbol >> 4, needless
        place, size = place + (symbol >> 4), symbol & 15
        if position >= _DAMAGED or place > scan.last:
            return _DAMAGED, -1, 0
        block[SLOT_OF_ZIGZAG[at(place)]] = _value_at(raw, position, size) << scan.low_bit
        position, place, needless = position + size, place + 1, 0 if size else needless + 1
    return position, -1, needless


@inlined
def _read_new_values(
    scan: ScanLayout, raw: Uint8s, symbols: Int16s, position: int, block: Int16s
) -> tuple[int, int, int]:
    """Read a refinement scan as `_read_values` reads a first one.

    The third result is the place that was reached.
    """
    place = scan.first
    while place <= scan.last:
        symbol, position = _symbol_at(raw, symbols, position)
        if position >= _DAMAGED or (symbol & 15) > 1:
            return _DAMAGED, -1, place
        if _is_end(symbol):
            return position, symbol >> 4, place
        value, position = _value_at(raw, position, symbol & 1), position + (symbol & 1)
        position, place = _read_corrections(scan, raw, position, block, place, symbol >> 4)
        if place > scan.last:
            return _DAMAGED, -1, place
        block[SLOT_OF_ZIGZAG[at(place)]], place = value << scan.low_bit, place + 1
    return position, -1, place


@inlined
def _read_corrections(
    scan: ScanLayout, raw: Uint8s, position: int, block: Int16s, place: int, zeros: int
) -> tuple[int, int]:
    """Pass some zeros and stop at the next, adding a bit to each other coefficient on the way."""
    while place <= scan.last:
        slot = SLOT_OF_ZIGZAG[at(place)]
        value = i64(block[slot])
        zeros -= value == 0
        if zeros < 0:
            break
        sign = i64(value > 0) - i64(value < 0)
        block[slot] = value + sign * (_bits_at(raw, position, 1) << scan.low_bit)
        position, place = position + (value != 0), place + 1
    return position, place


@inlined
def _is_end(symbol: int) -> bool:
    return (symbol & 15) == 0 and symbol != SIXTEEN_ZEROS


@inlined
def _symbol_at(raw: Uint8s, symbols: Int16s, position: int) -> tuple[int, int]:
    code, mask = _bits_at(raw, position, LONGEST_CODE), (1 << LENGTH_BITS) - 1
    entry = i64(symbols[at((1 << LONGEST_CODE) + (code >> (LONGEST_CODE - _SHORT_CODE)))])
    if not 0 < (entry & mask) <= _SHORT_CODE:
        entry = i64(symbols[at(code)])
        position = position if entry else _DAMAGED
    return entry >> LENGTH_BITS, position + (entry & mask)


@inlined
def _value_at(raw: Uint8s, position: int, size: int) -> int:
    value = _bits_at(raw, position, size)
    return value if value >= ((1 << size) >> 1) else value - (1 << size) + 1


@inlined
def _bits_at(raw: Uint8s, position: int, size: int) -> int:
    """Return the next `size` bits, of which there may be up to 16."""
    start, word = position >> 3, 0
    for byte in range(4):
        word = (word << 8) | i64(raw[at(start + byte)])
    return (word >> (32 - (position & 7) - size)) & ((1 << size) - 1)
