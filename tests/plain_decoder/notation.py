"""The integer arithmetic that the format pages share."""

import numpy as np


def shift(v, n):
    return (v + (1 << (n - 1))) >> n


def ratio(a, b):
    return (2 * a + b) // (2 * b)


def bits(v):
    return int(v).bit_length()


def clamp(v, low, high):
    return max(low, min(v, high))


def wrap(v, n=32):
    """The low n bits, as a signed number."""
    half = 1 << (n - 1)
    return (v + half) % (2 * half) - half


def digits(base, *values):
    number = 0
    for value in values:
        number = number * base + value
    return number


def dot(weights, values):
    return sum(w * v for w, v in zip(weights, values, strict=True))


def ceil_div(a, b):
    return -(-a // b)


def clamp_samples(samples):
    return np.clip(samples, 0, 4080)


def zeros(*shape):
    return np.zeros(shape, np.int64)


def at(array, down, across=0):
    """For every place, the value at (down, across) from it. The edge repeats."""
    height, width = array.shape[:2]
    rows = np.clip(np.arange(height) + down, 0, height - 1)
    columns = np.clip(np.arange(width) + across, 0, width - 1)
    return array[rows][:, columns]


def columns_then_rows(operation, array):
    """Apply an operation that works down the columns, and then the same along the rows."""
    return operation(operation(array).T).T


def enlarge(array, factor):
    """Each value covers `factor` by `factor` places."""
    return array.repeat(factor, axis=0).repeat(factor, axis=1)


def z_order(down, across):
    """A key that interleaves the bits, with that of `down` above that of `across`."""
    places = range(bits(down | across))
    return sum((2 * ((down >> i) & 1) + ((across >> i) & 1)) << (2 * i) for i in places)
