"""The Huffman codes of T.81's Annexes F and G, written as strings of zeros and ones."""

from .jpeg_tables import binary
from .notation import bits

EOB, ZRL = 0x00, 0xF0
LONGEST_RUN = 32767


def value_code(codes, run, value):
    size = bits(abs(value))
    return codes[16 * run + size] + binary(value - (value < 0), size)


def first_codes(codes, values):
    """The codes up to the last value that is not zero, and the count of zeros after it."""
    written, run = "", 0
    for value in values:
        if value:
            written += "".join(codes[ZRL] for _ in range(run // 16))
            written += value_code(codes, run % 16, value)
        run = 0 if value else run + 1
    return written, run


def corrections(values):
    return "".join(str(value & 1) for value in values if value)


def refining_codes(codes, values):
    """The codes up to the last value that becomes non-zero, and the count of values after it."""
    end = max((i + 1 for i, value in enumerate(values) if abs(value) == 1), default=0)
    written, run, passed = "", 0, []
    for value in values[:end]:
        passed.append(value)
        run += value == 0
        if abs(value) == 1:
            written += value_code(codes, run, value) + corrections(passed[:-1])
            run, passed = 0, []
        elif run == 16:
            written += codes[ZRL] + corrections(passed)
            run, passed = 0, []
    return written, len(values) - end


class Writer:
    """It writes one restart interval. Blocks are in zigzag order."""

    def __init__(self, scan, progressive):
        self.scan = scan
        self.progressive = progressive
        self.parts = []
        self.last_dc = dict.fromkeys(scan.codes, 0)
        self.run = []  # the correction bits of each block of the EOB run

    def block(self, number, block, quirk):
        if self.scan.band.start == 0:
            self.dc(number, block[0] >> self.scan.low_bit)
        if not self.progressive:
            self.sequential_ac(self.scan.codes[number][1], block[1:], quirk)
        elif self.scan.band.start > 0:
            self.progressive_ac(self.scan.codes[number][1], block[self.scan.band], quirk)

    def dc(self, number, value):
        if self.scan.refines:
            self.parts.append(binary(value, 1))
        else:
            difference = value - self.last_dc[number]
            self.parts.append(value_code(self.scan.codes[number][0], 0, difference))
            self.last_dc[number] = value

    def sequential_ac(self, codes, values, quirk):
        written, left = first_codes(codes, values)
        self.parts += [written, *(codes[ZRL] for _ in range(quirk))]
        if 16 * quirk < left:
            self.parts.append(codes[EOB])

    def progressive_ac(self, codes, band, quirk):
        values = [(abs(q) >> self.scan.low_bit) * (-1 if q < 0 else 1) for q in band]
        written, left = (refining_codes if self.scan.refines else first_codes)(codes, values)
        if written or quirk or len(self.run) == LONGEST_RUN:
            self.end_run()
        self.parts.append(written)
        if left:
            self.run.append(corrections(values[-left:]))

    def end_run(self):
        if self.run:
            [(_, codes)] = self.scan.codes.values()
            size = bits(len(self.run)) - 1
            self.parts += [codes[16 * size], binary(len(self.run), size), *self.run]
            self.run = []

    def finish(self):
        self.end_run()
        return "".join(self.parts)
