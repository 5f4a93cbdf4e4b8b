"""What a file says its colours mean, and their conversion to sRGB by Little CMS."""

from functools import cache, lru_cache
from typing import NamedTuple

import imagecodecs
import numpy as np

from ...codec.core.arrays import Array, Float32s, Float64s

Primaries = tuple[float, ...]  # x and y of white, red, green and blue
SRGB_PRIMARIES = (0.3127, 0.329, 0.64, 0.33, 0.3, 0.6, 0.15, 0.06)
_P3 = (0.68, 0.32, 0.265, 0.69, 0.15, 0.06)
# By their numbers in ITU-T H.273. The others in use are near enough to sRGB's.
_NUMBERED_PRIMARIES = {
    9: (0.3127, 0.329, 0.708, 0.292, 0.17, 0.797, 0.131, 0.046),
    11: (0.314, 0.351, *_P3),
    12: (0.3127, 0.329, *_P3),
}
_NUMBERED_GAMMAS = {5: 2.8, 8: 1.0, 17: 2.6}
_NUMBERED_HDR = {16: "PQ", 18: "HLG"}
_ICC_SPACES = {b"GRAY": "gray", b"RGB ": "rgb", b"CMYK": "cmyk"}
_UNSEEN_LEVELS = 2  # the many profiles that call themselves sRGB differ by up to this
_EXACT = 0x100  # the flag that stops Little CMS from approximating a transform with a table


class Profile(NamedTuple):
    """An ICC profile, or else primaries and a curve."""

    icc: bytes = b""
    primaries: Primaries = SRGB_PRIMARIES
    gamma: float = 0.0  # 0 for the curve of sRGB
    hdr: str = ""  # the name of a curve that passes white

    @property
    def has_other_primaries(self) -> bool:
        return not np.allclose(self.primaries, SRGB_PRIMARIES, atol=0.015)

    def as_icc(self) -> bytes:
        """Return an ICC profile, or no bytes if there is nothing to convert.

        A gamma alone is ignored, since it is too often a writer's default.
        """
        if self.icc or not (self.hdr or self.has_other_primaries):
            return self.icc
        points = [[x, y, 1] for x, y in np.reshape(self.primaries, (4, 2)).tolist()]
        light = _light(np.linspace(0, 1, 4096), self).clip(0, 1).astype(np.float32)
        return imagecodecs.cms_profile(
            "rgb",
            whitepoint=points[0],
            primaries=np.ravel(points[1:]).tolist(),
            transferfunction=light,
        )


def numbered_profile(primaries: int, transfer: int) -> Profile:
    """Make a profile from the code points of ITU-T H.273, which several formats share."""
    return Profile(
        primaries=_NUMBERED_PRIMARIES.get(primaries, SRGB_PRIMARIES),
        gamma=_NUMBERED_GAMMAS.get(transfer, 0.0),
        hdr=_NUMBERED_HDR.get(transfer, ""),
    )


def _light(signal: Float64s, profile: Profile) -> Array:
    """Return linear light, in which 1 is white.

    For HDR that is the reference white of ITU-R BT.2408.
    """
    if profile.hdr == "PQ":
        root = signal ** (1 / 78.84375)
        share = ((root - 0.8359375).clip(0) / (18.8515625 - 18.6875 * root)) ** (1 / 0.1593017578)
        return np.asarray(share * 10_000 / 203)
    if profile.hdr == "HLG":
        bright = (np.exp((signal - 0.55991073) / 0.17883277) + 0.28466892) / 12
        return (np.where(signal <= 0.5, signal**2 / 3, bright) / 0.265) ** 1.2
    if profile.gamma:
        return signal**profile.gamma
    return np.where(signal <= 0.04045, signal / 12.92, ((signal + 0.055) / 1.055) ** 2.4)


def in_srgb(colours: Array, icc: bytes) -> Array:
    """Convert uint8 or uint16 samples, indexed [row, column, colour], to sRGB. Grey stays grey."""
    space, is_grey = _ICC_SPACES[icc[16:20]], colours.shape[2] == 1
    if is_grey:
        colours = colours[..., 0] if space == "gray" else colours.repeat(3, axis=2)
    converted = imagecodecs.cms_transform(
        np.ascontiguousarray(colours),
        icc,
        _built_in("srgb"),
        colorspace=space,
        outcolorspace="rgb",
        flags=_EXACT if colours.dtype == np.uint16 else 0,
    )
    return converted[..., 1:2] if is_grey else converted


def lab_in_srgb(lab: Float32s) -> Array:
    """Convert L*, a* and b* under D50 to sRGB values from 0 to 1."""
    profiles = _built_in("lab4"), _built_in("srgb")
    converted = imagecodecs.cms_transform(lab, *profiles, colorspace="lab", outcolorspace="rgb")
    return converted.clip(0, 1)


@lru_cache(16)
def changes_colours(icc: bytes, colours: int) -> bool | None:
    """Whether a profile differs visibly from sRGB.

    The result is None if it is damaged, or is for another kind of image.
    """
    wanted = {1: ("gray", "rgb"), 3: ("rgb",), 4: ("cmyk",)}[colours]
    if _ICC_SPACES.get(icc[16:20]) not in wanted:
        return None
    levels = np.array([0, 12, 40, 90, 160, 255], np.uint8)
    probe = np.stack(np.meshgrid(*[levels] * colours), axis=-1).reshape(2, -1, colours)
    try:
        converted = in_srgb(probe, icc).astype(int)
    except (imagecodecs.CmsError, ValueError):
        return None
    return colours == 4 or bool(np.abs(converted - probe).max() > _UNSEEN_LEVELS)


@cache
def _built_in(name: str) -> bytes:
    return imagecodecs.cms_profile(name)
