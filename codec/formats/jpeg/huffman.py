"""Huffman tables: how a JPEG declares them, and the codes that they give."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from ...core.arrays import Int32s
from ...errors import DecodeError

LONGEST_CODE = 16
LENGTH_BITS = 5  # An entry of a table holds a code or a symbol, and below it the code's length.
AC_CLASS = 0x10  # This is added to the number of a table for AC coefficients.


def _example_table(name: int, counts: str, short_symbols: str) -> bytes:
    """Return a table of the standard's Annex K, whose longest codes are in rising order."""
    symbols = bytes.fromhex(short_symbols)
    if name & AC_CLASS:
        every = (16 * zeros + size for zeros in range(16) for size in range(1, 11))
        symbols += bytes(each for each in every if each not in symbols)
    return bytes([name]) + bytes.fromhex(counts) + symbols


# Most JPEG files declare these, and frames of Motion JPEG use them without declaring them.
EXAMPLE_TABLES = (
    _example_table(0x00, "00010501010101010100000000000000", "000102030405060708090a0b"),
    _example_table(
        0x10,
        "0002010303020403050504040000017d",
        "01020300041105122131410613516107227114328191a1082342b1c11552d1f02433627282",
    ),
    _example_table(0x01, "00030101010101010101010000000000", "000102030405060708090a0b"),
    _example_table(
        0x11,
        "00020102040403040705040400010277",
        "000102031104052131061241510761711322328108144291a1b1c109233352f0156272d10a162434e125f1",
    ),
)


def tables_in(content: bytes) -> Iterator[tuple[int, bytes]]:
    """Yield each table of a DHT segment: its name, and then its counts and symbols."""
    start = 0
    while start < len(content):
        counts = content[start + 1 : start + 1 + LONGEST_CODE]
        end = start + 1 + LONGEST_CODE + sum(counts)
        # A code of n bits takes 2^-n of all the possible codes, and the total must not exceed 1.
        share = sum(count << (LONGEST_CODE - length) for length, count in enumerate(counts, 1))
        if end > len(content) or share > (1 << LONGEST_CODE):
            raise DecodeError("a Huffman table of the JPEG is damaged")
        yield content[start], content[start + 1 : end]
        start = end


def codes_of(table: bytes) -> Iterator[tuple[int, int, int]]:
    """Yield each symbol with its code and that code's length, shortest first."""
    symbols, code = iter(table[LONGEST_CODE:]), 0
    for length, count in enumerate(table[:LONGEST_CODE], 1):
        for _ in range(count):
            yield next(symbols), code, length
            code += 1
        code *= 2


@lru_cache(8)
def codes_by_symbol(table: bytes) -> Int32s:
    entries = np.zeros(256, np.int32)
    for symbol, code, length in codes_of(table):
        # If a table has a symbol twice, its first code is used.
        entries[symbol] = entries[symbol] or (code << LENGTH_BITS) | length
    return entries
