"""Gaps are the samples that are no measurement: NaN, infinities and declared no-data values."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from .arrays import Array, Bools
from .depth import Depth

MOST_NODATA_VALUES = 16


def gaps_in(samples: Array, nodata: Sequence[float]) -> Bools:
    """Return whether each sample is a gap. The samples' type must hold the no-data values."""
    gaps = ~np.isfinite(samples) if samples.dtype.kind == "f" else np.zeros(samples.shape, bool)
    for value in filter(math.isfinite, nodata):
        gaps |= samples == samples.dtype.type(value)
    return gaps


def as_sample(value: float, depth: Depth) -> float | None:
    """Return the sample that a declared value stands for, or None if no sample can have it.

    A floating-point type rounds the value, as it did when the gaps were written.
    """
    if not depth.is_float:
        is_held = math.isfinite(value) and value % 1 == 0 and depth.lowest <= value <= depth.highest
        return float(value) if is_held else None
    with np.errstate(over="ignore"):
        rounded = float(np.float64(value).astype(depth.dtype))
    return None if math.isinf(rounded) and math.isfinite(value) else rounded


def nodata_box(values: Iterable[float], depth: Depth) -> bytes:
    """Return the content of a no-data box, with those of the values that a sample can have."""
    samples = (as_sample(value, depth) for value in values)
    packed = (np.array(each, "<f8").tobytes() for each in samples if each is not None)
    return b"".join(dict.fromkeys(packed))


def checked_nodata(nodata: float | Sequence[float] | None, depth: Depth) -> bytes:
    """Return the no-data box for a caller's argument, and refuse a value that cannot occur."""
    values = np.ravel(() if nodata is None else nodata)
    if values.dtype.kind not in "iuf":
        raise TypeError(f"nodata must be a number or several, not {nodata!r}")
    for value in values.tolist():
        if as_sample(value, depth) is None:
            raise ValueError(f"no {depth} sample can have the no-data value {value:.12g}")
    return nodata_box(values.tolist(), depth)


def nodata_in(box: bytes) -> tuple[float, ...]:
    return tuple(np.frombuffer(box, "<f8").tolist())


def bits_of(samples: Array) -> Array:
    """View samples as unsigned integers, which tell NaNs apart and zero from minus zero."""
    return samples.view(f"{samples.dtype.byteorder}u{samples.itemsize}")


def rounded_within(samples: Array, max_error: float, nodata: Sequence[float]) -> Array:
    """Return samples that take fewer distinct values, and are each within an error of its own.

    Gaps stay as they are, and so does a sample that would become one or leave its type's range.
    """
    is_float = samples.dtype.kind == "f"
    if max_error < (math.ulp(0) if is_float else 1):
        return samples
    # Multiples of a power of two end in zero bits, and are found without any rounding error.
    exponent = min(math.frexp(max_error)[1], np.finfo(float).maxexp - 1)
    step = math.ldexp(1, exponent) if is_float else 2.0 * math.floor(min(max_error, 2**32)) + 1
    limits = np.finfo(samples.dtype) if is_float else np.iinfo(samples.dtype)
    with np.errstate(all="ignore"):
        multiples = np.rint(samples.astype(float) / step) * step + 0.0  # This has no minus zero.
        rounded = multiples.astype(samples.dtype)
    fits = (multiples >= float(limits.min)) & (multiples <= float(limits.max))
    return np.where(fits & ~gaps_in(samples, nodata) & ~gaps_in(rounded, nodata), rounded, samples)
