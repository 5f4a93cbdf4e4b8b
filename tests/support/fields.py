"""Arrays of measurements: floats and 32-bit integers, and gaps in them."""

import numpy as np

NETCDF_FILL = 9.969209968386869e36


def smooth(height=40, width=48, planes=None, dtype=np.float32):
    """A field from about 250 to 310, like a temperature. Planes come last, as channels."""
    y, x, z = np.indices((height, width, planes or 1))
    field = 280 + 20 * np.sin(x / 11 + z / 5) * np.cos(y / 9) + 10 * np.sin(x * y / 400 + z / 7)
    return (field if planes else field[..., 0]).astype(dtype)


def rough(height=40, width=48, planes=None, dtype=np.float32):
    field = smooth(height, width, planes, float)
    return (field + np.random.default_rng(0).normal(0, 2, field.shape)).astype(dtype)


def land(field):
    """Whether each sample lies in a disc, which is the same in every plane."""
    y, x, *_ = np.indices(field.shape)
    return np.hypot(y - len(field) / 2, x - field.shape[1] / 3) < len(field) / 3


def with_gaps(field, value):
    return np.where(land(field), np.array(value, field.dtype), field)


def gaps_of(field, *nodata):
    return ~np.isfinite(field) | np.isin(field, np.array(nodata, field.dtype))


def error_of(decoded, field, *nodata):
    """Check that the gaps, and only they, come back. Returns the largest error of the rest."""
    decoded, gaps = np.asarray(decoded), gaps_of(field, *nodata)
    assert (decoded.dtype.name, decoded.shape) == (field.dtype.name, field.shape)
    assert np.array_equal(gaps_of(decoded, *nodata), gaps)
    assert decoded[gaps].astype(field.dtype).tobytes() == field[gaps].tobytes()
    return float(np.abs(decoded[~gaps].astype(float) - field[~gaps]).max(initial=0))
