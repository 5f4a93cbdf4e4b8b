"""The one step from stored samples to 8-bit sRGB, with a note of everything that it changes."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cached_property
from typing import Any, Self

import numpy as np

from ...codec.core.arrays import Array, Uint8s
from ...codec.images import Window
from ..errors import ImageError, UsageError
from .losses import Loss
from .profiles import changes_colours, in_srgb, lab_in_srgb
from .raster import Raster
from .resizing import Resizing
from .samples import Samples

LUMA_WEIGHTS = np.array([0.299, 0.587, 0.114])  # ITU-R BT.601
_INTEGER_LUMA_WEIGHTS = np.array([19595, 38470, 7471], np.uint32)  # out of 2**16
_ROWS_AT_ONCE = 128  # This many are converted in floating point at a time.
_SURVEYED_SIDE, _SURVEYED_WINDOWS = 512, 4  # These sample an image that is not read at once.


class Purpose(StrEnum):
    """What native samples are read for, which decides what becomes of their file's metadata."""

    MEASURING = ""  # The picture is turned upright, and only fernpack's own files hold metadata.
    REVERSIBLE = "reversible"  # Pixels and indices stay as stored, and all metadata is kept.
    STRIPPED = "stripped"  # The picture is turned upright, and only its profile is kept.
    STRIPPED_TO_SRGB = "stripped to sRGB"  # The same, for a codec that cannot hold a profile.


def nodata_option(value: float | None) -> tuple[float, ...] | None:
    """Return `--nodata` for a `Reading`. NaN and infinities are gaps without being listed."""
    return None if value is None else ((value,) if math.isfinite(value) else ())


@dataclass(frozen=True)
class Reading:
    """The user's choices in how images are read."""

    grey: bool = False
    value_range: tuple[float, float] | None = None  # black and white, for data beyond 8 bits
    native: bool = False  # whether samples are kept as they are
    bits: int | None = None  # the bits that native samples use
    keep_exif: bool = False
    purpose: Purpose = Purpose.MEASURING
    nodata: Sequence[float] | None = None  # in place of the values that the files declare
    resizing: Resizing | None = None
    decodes_jpeg: bool = False  # whether a JPEG is always coded from its pixels, and never its file

    def __post_init__(self) -> None:
        black, white = self.value_range or (0, 1)
        if not -math.inf < black < white < math.inf:
            raise UsageError("in a value range, black must come first and be below white")
        if self.native and (self.grey or self.value_range):
            raise UsageError(
                "grey and a value range change the samples, so they do not go with native reading, "
                "which bits, nodata, lossless and a largest error imply"
            )
        if self.bits is not None and not 1 <= self.bits <= 16:
            raise UsageError(f"bits must be from 1 to 16, not {self.bits}")

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        resizing = Resizing(*record["resizing"]) if "resizing" in record else None
        return cls(**{**record, "resizing": resizing})

    def for_labels(self) -> Self:
        """Return the reading of a conversion's label images, whose values must not be mixed."""
        return replace(self, resizing=self.resizing and self.resizing._replace(is_nearest=True))

    def at_full_size(self) -> Self:
        """Return the reading of the original that a model's answers are compared with."""
        return replace(self, resizing=None, grey=False)

    @property
    def is_reversible(self) -> bool:
        return self.purpose == Purpose.REVERSIBLE

    @property
    def keeps_indices(self) -> bool:
        """Whether a palette's indices are read as they are. A resized mask needs that too."""
        return self.is_reversible or bool(self.purpose and self.resizing)

    @property
    def may_recompress_jpeg(self) -> bool:
        return not (self.decodes_jpeg or self.resizing)

    @property
    def record(self) -> dict[str, Any]:
        """The choices as a store records them.

        A choice that release 1.0 lacked is left out unless it was made, so that the records of that
        release still compare as equal.
        """
        later: dict[str, Any] = {
            "native": self.native,
            "bits": self.bits,
            "keep_exif": self.keep_exif,
            "decodes_jpeg": self.decodes_jpeg,
            "purpose": str(self.purpose),
        }
        made = {name: value for name, value in later.items() if value}
        made |= {} if self.nodata is None else {"nodata": list(self.nodata)}
        made |= {"resizing": list(self.resizing)} if self.resizing else {}
        return {
            "grey": self.grey,
            "value_range": self.value_range and list(self.value_range),
            **made,
        }


class Viewer:
    """Turns a raster's samples into the pixels that a viewer would show."""

    def __init__(self, raster: Raster, reading: Reading) -> None:
        self._raster = raster
        self.samples, self.icc = Samples(1 if reading.grey or raster.colours == 1 else 3), b""
        self.notes, self.nodata = list(raster.flaws), b""
        self._note_what_is_left_out()
        self._black, self._white = self._value_range(reading.value_range)
        self._icc = self._profile_to_apply()
        self._has_alpha = raster.alpha != "none" and not self._is_opaque()
        self._note("transparency laid over white", self._has_alpha)

    def __call__(self, samples: Array) -> Uint8s:
        pixels = np.empty((*samples.shape[:2], self.samples.channels), np.uint8)
        for top in range(0, len(samples), _ROWS_AT_ONCE):
            rows = self._to_8_bits(samples[top : top + _ROWS_AT_ONCE])
            pixels[top : top + len(rows)] = _luma(rows) if rows.shape[2] > pixels.shape[2] else rows
        return pixels

    def _note(self, note: str, applies: object = True) -> None:
        if applies:
            self.notes.append(note)

    def _note_what_is_left_out(self) -> None:
        raster = self._raster
        used = raster.colours + (raster.alpha != "none")
        self._note(Loss.PAGES.note, raster.pages > 1)
        self._note(
            f"only {used} of {raster.count} samples to a pixel were read", raster.count > used
        )

    def _value_range(self, given: tuple[float, float] | None) -> tuple[float, float]:
        raster, dtype = self._raster, self._raster.dtype
        if dtype.kind not in "bfiu":
            raise ImageError(f"{dtype.name} data is not an image")
        is_unsigned = dtype.kind in "bu" and raster.depth <= 16
        if is_unsigned and raster.depth <= 8:
            self._note("--value-range was not applied, as the data has 8 bits or fewer", given)
            return 0, raster.full_scale
        if given:
            self._note(f"{dtype.name} from {given[0]:g} to {given[1]:g} scaled to 8 bits")
            return given
        if not is_unsigned:
            kind = {"f": "floating-point", "i": "signed"}.get(dtype.kind, "integer")
            raise ImageError(
                f"{kind} data ({dtype.name}) has no black or white: give --value-range LOW,HIGH, "
                "or keep its values with max_error (--max-error) or lossless"
            )
        self._note(f"{raster.depth} bits scaled to 8")
        self._note_unused_bits()
        return 0, raster.full_scale

    def _note_unused_bits(self) -> None:
        raster = self._raster
        if raster.space in ("grey", "rgb"):
            used = max(int(part[..., : raster.colours].max()) for part in self._survey).bit_length()
            self._note(
                f"the data {'uses' if raster.is_small else 'seems to use'} only {used} bits, so it "
                f"comes out dark: give --value-range 0,{(1 << used) - 1}",
                0 < used < raster.depth,
            )

    def _profile_to_apply(self) -> bytes:
        raster, profile = self._raster, self._raster.profile
        self._note("CMYK converted to RGB", raster.space == "cmyk")
        if raster.space == "lab":
            self._note("Lab converted to sRGB")
            return b""
        if not (icc := profile.as_icc()):
            is_unusual = profile.gamma and abs(profile.gamma - 2.2) > 0.1
            self._note(f"its gamma of {profile.gamma:.2g} was not applied", is_unusual)
            return b""
        changes = changes_colours(icc, raster.colours)
        self._note("its colour profile is not usable, and was not applied", changes is None)
        if changes and raster.space != "cmyk":
            hdr = f"HDR ({profile.hdr}) converted to sRGB, with the highlights cut off"
            self._note(hdr if profile.hdr else "converted to sRGB from its colour profile")
        return icc if changes else b""

    def _is_opaque(self) -> bool:
        raster = self._raster
        return raster.is_small and bool(self._opacity(self._survey[0]).min() == 1)

    @cached_property
    def _survey(self) -> list[Array]:
        return [self._raster.read(window) for window in _surveyed_windows(self._raster)]

    def _to_8_bits(self, samples: Array) -> Uint8s:
        raster, colours = self._raster, samples[..., : self._raster.colours]
        is_plain = raster.space in ("grey", "rgb") and not self._has_alpha
        if is_plain and raster.dtype == np.uint8 and self._white == 255:
            return in_srgb(colours, self._icc) if self._icc else colours
        shares = _shares(colours, self._black, self._white)
        if not self._has_alpha:
            return _levels(self._in_srgb(shares), np.uint8)
        opacity = self._opacity(samples)
        if raster.alpha == "premultiplied":
            shares = np.minimum(shares / np.where(opacity > 0, opacity, 1), 1)
        return _levels(self._in_srgb(shares) * opacity + 1 - opacity, np.uint8)

    def _opacity(self, samples: Array) -> Array:
        raster = self._raster
        opaque = raster.full_scale if raster.dtype.kind == "u" else 1
        return _shares(samples[..., raster.colours, None], 0, opaque)

    def _in_srgb(self, shares: Array) -> Array:
        raster = self._raster
        if raster.space == "lab":
            span = 256 * raster.full_scale / (raster.full_scale + 1)
            return lab_in_srgb((shares * [100, span, span] - [0, 128, 128]).astype(np.float32))
        shares = 1 - shares if raster.space == "inverted grey" else shares
        if self._icc:
            return _shares(in_srgb(_levels(shares, np.uint16), self._icc), 0, 65535)
        return (1 - shares[..., :3]) * (1 - shares[..., 3:]) if raster.space == "cmyk" else shares


def _surveyed_windows(raster: Raster) -> Iterator[Window]:
    """Yield the whole of a small image, or some places along the diagonal of a large one."""
    if raster.is_small:
        yield raster.whole
        return
    for step in range(1, _SURVEYED_WINDOWS + 1):
        x, y = (side * step // (_SURVEYED_WINDOWS + 1) for side in (raster.width, raster.height))
        yield Window(x, y, _SURVEYED_SIDE, _SURVEYED_SIDE).meeting(raster.whole)


def _luma(pixels: Uint8s) -> Array:
    return ((pixels @ _INTEGER_LUMA_WEIGHTS + (1 << 15)) >> 16)[..., None]


def _shares(samples: Array, black: float, white: float) -> Array:
    """Scale samples to between 0 and 1. NaN counts as black."""
    values = samples.astype(np.result_type(samples.dtype, np.float32))
    clipped: Array = np.clip(np.nan_to_num((values - black) / (white - black)), 0, 1)
    return clipped


def _levels(shares: Array, dtype: type[np.uint8 | np.uint16]) -> Array:
    return np.asarray(shares * np.iinfo(dtype).max + 0.5, dtype)
