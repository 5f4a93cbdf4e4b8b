"""The orders of a block's coefficients, the tables of DHT and DQT segments, and the dictionary."""

import numpy as np

from .notation import zeros
from .reader import Reader

SLOTS = [(d - u, u) for d in range(15) for u in range(8) if 0 <= d - u < 8]
ROWS, COLUMNS = np.array(SLOTS).T
DIAGONALS = [np.flatnonzero(d == ROWS + COLUMNS) for d in range(15)]
ZIGZAG = np.concatenate([slots[::-1] if d % 2 else slots for d, slots in enumerate(DIAGONALS)])
SLOT_AT = zeros(8, 8)
SLOT_AT[ROWS, COLUMNS] = range(64)

AC_SYMBOLS = {0x00, 0xF0} | {16 * run + size for run in range(16) for size in range(1, 11)}


def example_dc_table(name, counts):
    return bytes([name]) + bytes.fromhex(counts) + bytes(range(12))


def example_ac_table(name, counts, first_symbols):
    """After its first symbols, an example table has all the others in rising order."""
    first = bytes.fromhex(first_symbols)
    return bytes([name]) + bytes.fromhex(counts) + first + bytes(sorted(AC_SYMBOLS - set(first)))


EXAMPLE_TABLES = [
    example_dc_table(0x00, "00010501010101010100000000000000"),
    example_ac_table(
        0x10,
        "0002010303020403050504040000017d",
        "01020300041105122131410613516107227114328191a1082342b1c11552d1f02433627282",
    ),
    example_dc_table(0x01, "00030101010101010101010000000000"),
    example_ac_table(
        0x11,
        "00020102040403040705040400010277",
        "000102031104052131061241510761711322328108144291a1b1c109233352f0156272d10a162434e125f1",
    ),
]
DICTIONARY = b"".join(
    [
        bytes.fromhex("ffd8 ffe0 0010 4a46494600 0101 00 0001 0001 0000"),
        bytes.fromhex("ffdb 0043 00 03 012200 021101 031101"),
        *(b"\xff\xc4" + (len(table) + 2).to_bytes(2, "big") + table for table in EXAMPLE_TABLES),
        bytes.fromhex("ffda 000c 03 0100 0211 0311 003f00 00 ffd9"),
    ]
)


def binary(value, length):
    """The low bits of a value, as a string of zeros and ones."""
    return "".join(str((value >> i) & 1) for i in reversed(range(length)))


def read_codes(reader):
    codes, code = {}, 0
    for length, count in enumerate(reader.take(16), 1):
        for symbol in reader.take(count):
            codes.setdefault(symbol, binary(code, length))
            code += 1
        code *= 2
    return codes


def huffman_tables(content):
    """Each table of a DHT segment, under its name, gives the code of each of its symbols."""
    reader, tables = Reader(content), {}
    while reader.rest:
        name = reader.byte()
        tables[name] = read_codes(reader)
    return tables


def quantisation_tables(content):
    """Each table of a DQT segment, under its name, gives the step of each slot."""
    reader, tables = Reader(content), {}
    while reader.rest:
        wide, name = divmod(reader.byte(), 16)
        size = 2 if wide else 1
        tables[name] = zeros(64)
        tables[name][ZIGZAG] = np.frombuffer(reader.take(64 * size), f">u{size}").clip(1)
    return tables
