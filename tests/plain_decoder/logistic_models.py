"""Format 8's learnt bits, and the weights that they start with."""

from .notation import bits, clamp
from .range_coder import contexts

MODE_WEIGHTS = [-100, 20, 16, 20, 40, 18, 0, 30]
SIGN_WEIGHTS = [-24, -20, 9, -5, 35, -10, 6, -14, 3, -14, -1, -32, -1, -44, -8, -26, -17, -8]
DIAGONAL_SIGN_WEIGHTS = [30, -22, -2, -4, 23, *SIGN_WEIGHTS[5:]]
SIZE_WEIGHTS = [  # for each Q: the first bit, the second, and all later ones
    [[0, 28, 0, 2, 2, 0, -4, 10], [-38, 30, 12, -4, 2, 0, 4, 2], [-34, 10, 14, -8, -2, 2, 2, 2]],
    [[18, 20, -20, 2, 0, 0, -8, 8], [-32, 32, 8, -4, 4, 0, 4, 4], [-40, 24, 4, -6, 2, 4, 4, 4]],
]

T = [1 << 30]
for _ in range(704):
    T.append((1062175491 * T[-1]) >> 30)


def lg(v):
    v = clamp(v, 1, 8191)
    k = bits(v) - 1
    return 64 * k + ((64 * (v - (1 << k))) >> k)


def probability_of(z):
    """The probability, of 65536, that a logit stands for."""
    probability = (1 << 46) // ((1 << 30) + T[min(abs(z), 704)])
    return 65536 - probability if z < 0 else probability


class LearntBit:
    def __init__(self, rate, weights):
        self.rate = rate
        self.weights = [w << 30 for w in weights]

    def read(self, stream, features):
        pairs = list(zip(self.weights, features, strict=True))
        probability = probability_of(sum(w * f for w, f in pairs) >> 34)
        bit = stream.bit_with(probability)
        self.weights = [w + (65536 * bit - probability) * self.rate * f for w, f in pairs]
        return bit


class Models:
    """One set of weights, and of the escape's contexts."""

    def __init__(self):
        self.quantised = LearntBit(130, MODE_WEIGHTS)
        self.predicted = LearntBit(130, [0] * 8)
        self.size = [[LearntBit(90, weights) for weights in row] for row in SIZE_WEIGHTS]
        self.sign = LearntBit(290, SIGN_WEIGHTS)
        self.diagonal_sign = LearntBit(290, DIAGONAL_SIGN_WEIGHTS)
        self.escape = contexts()
