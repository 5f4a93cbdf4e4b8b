"""Format 11's wavelet, and its way of applying the filters."""

import numpy as np

from .notation import at, columns_then_rows, wrap, zeros

STEPS = [  # (parity of the samples changed, what each gains)
    (0, lambda v, s: -(wrap(3 * s + 4) >> 3)),
    (1, lambda v, s: -s),
    (0, lambda v, s: wrap(4 * v + s + 8) >> 4),
    (1, lambda v, s: wrap(3 * s + 1) >> 1),
]


def synthesise_columns(v):
    v = v.copy()
    for parity, gain in STEPS:
        mirrored = np.vstack([v[1], v, v[-2]])
        v[parity::2] = wrap(v + gain(v, mirrored[:-2] + mirrored[2:]))[parity::2]
    return v


def synthesise(low, details):
    """The finer level's low band, not yet cut to its shape."""
    v = zeros(2 * low.shape[0], 2 * low.shape[1])
    v[0::2, 0::2] = low
    v[0::2, 1::2], v[1::2, 0::2], v[1::2, 1::2] = details
    return columns_then_rows(synthesise_columns, v)


def feature(plane, tap, unit):
    limit = min(tap.clip * unit, 4080)
    sides = (at(plane, way * tap.down, way * tap.across) for way in (1, -1))
    return sum(np.clip(wrap(side - plane, 16), -limit, limit) for side in sides)


def apply_filters(filters, planes, step_code):
    f = max(step_code // 64 - 3, 0)
    done = []
    for (unit, weights), plane in zip(filters, planes, strict=True):
        total = 0
        for tap, weight in weights:
            total += weight * feature((planes[0] if tap.reads_first else plane) >> f, tap, unit)
        done.append(wrap(plane + ((wrap(64 + total, 16) >> 7) << f)))
    return done
