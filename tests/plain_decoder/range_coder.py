"""The range coder and its symbols."""

from collections import defaultdict

from .notation import clamp


class Context:
    def __init__(self, c=1 << 23, seen=0):
        self.c = c
        self.seen = seen

    def probability(self):
        return clamp(self.c >> 8, 32, 65504)

    def learn(self, bit):
        self.c += (((bit << 24) - self.c) * (65536 // (self.seen + 2))) >> 16
        self.seen = min(self.seen + 1, 255)


def contexts():
    """A fresh set of contexts, each made when its key is first used."""
    return defaultdict(Context)


def primed(shares):
    """The contexts of a unary symbol that is primed by these shares."""
    after = [sum(shares[i + 1 :]) for i in range(len(shares) - 1)]
    return [Context((t << 24) // (shares[i] + t), seen=10) for i, t in enumerate(after)]


class Stream:
    def __init__(self, data):
        self.bytes = iter(data)
        self.low = int.from_bytes(bytes(self.next_byte() for _ in range(6)), "big")
        self.range = 1 << 48

    def next_byte(self):
        return next(self.bytes, 0)

    def narrow(self, start, width):
        self.low -= start
        self.range = width
        while self.range < (1 << 40):
            self.low = (self.low << 8) + self.next_byte()
            self.range <<= 8

    def bit_with(self, p):
        """A bit that is 1 with probability p of 65536."""
        s = (self.range >> 16) * p
        if self.low < s:
            self.narrow(0, s)
            return 1
        self.narrow(s, self.range - s)
        return 0

    def uniform(self, n):
        """U(n)."""
        s = self.range // n
        v = min(self.low // s, n - 1)
        self.narrow(s * v, s if v < n - 1 else self.range - s * v)
        return v

    def one_of(self, *values):
        return values[self.uniform(len(values))]

    def bit(self, context):
        bit = self.bit_with(context.probability())
        context.learn(bit)
        return bit

    def unary(self, most, own):
        """Here and below, `own` is the symbol's own set of contexts."""
        count = 0
        while count < most and self.bit(own[count]):
            count += 1
        return count

    def number(self, own):
        n = self.unary(19, own)
        if n == 0:
            return 0
        t = self.bit(own["t", n])
        r = self.uniform(1 << (n - 1))
        return ((2 + t) << (n - 1)) + r - 1

    def signed(self, own):
        value = self.number(own)
        return -value if value and self.uniform(2) else value

    def flags(self, count):
        context = Context()
        return [self.bit(context) for _ in range(count)]

    def run(self, count):
        own = contexts()
        return [self.number(own) for _ in range(count)]

    def signed_run(self, count):
        own = contexts()
        return [self.signed(own) for _ in range(count)]
