"""The no-data values that a Zarr array declares, by its fill value or its attributes."""

import base64
import struct
from typing import Any

import numpy as np
import zarr

_ATTRIBUTES = ("_fillvalue", "missing_value", "nodata", "no_data", "nodatavals")


def masks_its_fill_value(array: zarr.Array[Any]) -> bool:
    """Whether xarray reads the fill value as a gap, which it does only in Zarr 2."""
    is_xarrays = array.metadata.zarr_format == 2 and "_ARRAY_DIMENSIONS" in array.attrs
    return is_xarrays and array.fill_value is not None


def nodata_of(array: zarr.Array[Any]) -> tuple[float, ...] | None:
    """Return the finite no-data values, or None if an attribute declares one that is no number.

    NaN and the infinities are left out, since they are gaps whether or not they are declared.
    """
    declared = [value for name, value in array.attrs.items() if name.lower() in _ATTRIBUTES]
    # Every array has a fill value, so zero marks gaps only where xarray takes it to.
    if array.fill_value or masks_its_fill_value(array):
        declared.append(array.fill_value)
    listed = (
        each for value in declared for each in (value if isinstance(value, list) else [value])
    )
    try:
        values = [_number_in(each) for each in listed if each is not None]
    except (TypeError, ValueError, OverflowError, struct.error):
        return None
    return tuple(dict.fromkeys(filter(np.isfinite, values)))


def _number_in(value: Any) -> float:
    try:
        return float(value)
    except ValueError:  # JSON lacks NaN, so xarray writes the bytes of a float in base 64.
        return float(struct.unpack("<d", base64.b64decode(value, validate=True))[0])
