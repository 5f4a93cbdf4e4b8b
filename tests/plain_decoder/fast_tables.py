"""The fixed tables of format 14."""

from functools import cache
from itertools import product

MANTISSAS, SQUARINGS = (8, 10, 13), (0, 1, 2, 4)
PARAMETERS = [
    *((m << o, n, c, 0) for o, m, n, c in product(range(6), MANTISSAS, SQUARINGS, (0, 1, 3))),
    *((32 * m, n, 2, low) for low, m, n in product(range(1, 14), MANTISSAS, SQUARINGS)),
]
TOKENS = [(leading, 0) for leading in range(8)]
TOKENS += [(leading, b) for b in range(1, 6) for leading in range(4, 8)]
ESCAPE = (0, 17)


def weight_of(leading, b, scale, squarings, centre):
    if b:
        distance = (16 * (4 * leading + 2)) << b
    else:
        distance = 16 * (4 * leading + (4 - centre if leading % 2 else centre))
    s = scale**2 << squarings
    weight = (s << 30) // (s + distance**2)
    for _ in range(squarings):
        weight = weight**2 >> 30
    return weight << b


@cache
def table(number):
    """For each state: its token's frequency plus its rank, and the token's leading and raw."""
    *shape, low = PARAMETERS[number]
    weights = [weight_of(*token, *shape) for token in TOKENS]
    quarters = [4096 * weight // sum(weights) for weight in weights]
    frequencies = [max((q + 2) >> 2, 1) if q or at < 3 else 0 for at, q in enumerate(quarters)]
    frequencies.append(1)
    frequencies[0] += 1024 - sum(frequencies)
    states = sorted(
        (((2 * rank + 1) << 15) // f, at, f + rank, leading, min(b + low, 17))
        for at, (f, (leading, b)) in enumerate(zip(frequencies, [*TOKENS, ESCAPE], strict=True))
        for rank in range(f)
    )
    return [state[2:] for state in states]
