"""How both modes of format 12 read a value."""

from collections import defaultdict

from .logistic_models import lg, probability_of
from .notation import bits, clamp, digits, shift, wrap

ESCAPE = 20
HINT_RATES = (20, 20, 20, 8)  # by octave
VALUE_RATES = (10, 10, 10, 6)


def read_surprise(stream, terms):
    """A bit whose logit comes from these terms, and its surprise."""
    probability = probability_of(sum(terms) >> 16)
    bit = stream.bit_with(probability)
    s = 65536 * bit - probability
    return bit, s if abs(s) > 32 else 0


def first_main_term(spread_class, placing, column):
    t = ((4 + spread_class % 4) << (spread_class >> 2)) + 1
    if column == 0:
        return 65536 * ((-128 * (7 - 2 * (placing % 4))) // t)
    return 65536 * (lg(t) - lg(28) + 32 * (column in (1, 8)))


def classify(spread):
    """A spread's `low` and `class`."""
    n = bits(spread)
    c = 4 * n - 16 + ((8 * spread) >> n)
    low = max((c - 12) >> 2, 0)
    return low, c - 4 * low


class Terms:
    """One set of terms, with the stream and the escape's contexts that it reads by."""

    def __init__(self, stream, escape):
        self.stream, self.escape = stream, escape
        self.main = {}
        self.others = defaultdict(int)

    def read_value(self, exact, spread, hints, step, highest):
        nearest = shift(exact, 12)
        offset = exact - 4096 * nearest
        side = 1 if offset >= 0 else -1
        low, spread_class = classify(spread)
        placing = min(abs(offset) >> 9, 3) if step == 1 and spread_class < 12 else 0
        if nearest in (0, highest):
            placing, side = 4, 1 if nearest == 0 else -1
        numbers = [digits(6, *(clamp(side * (v - nearest), -2, 3) + 2 for v in h)) for h in hints]

        def decide(column, table, index):
            value_key = (table, index % 256) if low == 0 and step == 1 else "other"
            return self.read_decision((spread_class, placing, column), numbers, value_key)

        past = decide(0, "sides", 2 * nearest + 3 * (side > 0))
        count = 0
        while count < ESCAPE:
            stop = nearest + side * (count + 1 if past else -count)
            if not decide(1 + 7 * past + min(count, 6), "stops", stop):
                break
            count += 1
        else:
            count += self.stream.number(self.escape)
        size = (count << low) + self.stream.uniform(1 << low)
        return clamp(nearest + side * (size + 1 if past else -size) * step, 0, highest)

    def read_decision(self, main_key, numbers, value_key):
        spread_class, _, column = main_key
        octave = spread_class >> 2
        main = self.main[main_key] if main_key in self.main else first_main_term(*main_key)
        rates = {
            ("first", octave, numbers[0], column): HINT_RATES[octave],
            ("second", octave, numbers[1], column): HINT_RATES[octave],
            value_key: VALUE_RATES[octave],
        }
        bit, s = read_surprise(self.stream, [main, *(self.others[key] for key in rates)])
        seen = main % 256
        gain = 256 * shift((s * (12 + 2000 // (4 + seen))) >> 6, 8) + (seen < 255)
        self.main[main_key] = wrap(main + gain)
        for key, rate in rates.items():
            self.others[key] = wrap(self.others[key] + ((s * rate) >> 4))
        return bit
