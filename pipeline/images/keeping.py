"""Native reading: a raster's samples as they are, with a note of what cannot be kept with them."""

from collections.abc import Callable

import numpy as np

from ...codec.core.arrays import Array
from ...codec.images import Depth, Metadata, depth_of
from ..errors import ImageError
from .losses import Loss
from .metadata import resolution_of, upright, with_orientation
from .profiles import changes_colours, in_srgb
from .raster import Raster
from .samples import Samples
from .viewing import Purpose, Reading

_LOSSES: dict[Loss, Callable[[Raster], object]] = {
    Loss.PAGES: lambda raster: raster.pages > 1,
    Loss.PALETTE: lambda raster: raster.had_palette,
    Loss.CMYK: lambda raster: raster.space == "cmyk",
    Loss.LAB: lambda raster: raster.space == "lab",
    Loss.INNER_ALPHA: lambda raster: raster.alpha != "none" and not _ends_in_alpha(raster),
    Loss.PREMULTIPLIED: lambda raster: raster.alpha == "premultiplied",
    Loss.HDR: lambda raster: raster.profile.hdr,
    Loss.WHITE: lambda raster: raster.full_scale != (1 << raster.depth) - 1,
}


class Keeper:
    def __init__(self, raster: Raster, reading: Reading) -> None:
        self._raster, depth = raster, _depth_of(raster, reading.bits)
        declares_depth = raster.depth == depth.bits < 8 * depth.dtype.itemsize
        self.samples = Samples(raster.count, depth, _ends_in_alpha(raster), declares_depth)
        self.icc, self._applied_icc = raster.profile.as_icc(), b""
        losses = [loss for loss, applies in _LOSSES.items() if applies(raster)]
        self.notes = list(raster.flaws)
        if raster.space == "inverted grey":
            self.notes.append("its samples were inverted, so that white is high")
        if reading.purpose and Loss.HDR in losses:  # It is in the remainder, or dropped on purpose.
            losses.remove(Loss.HDR)
            self.notes.append("viewers get its HDR curve as an ICC profile, without the highlights")
        if reading.purpose == Purpose.STRIPPED_TO_SRGB and self._can_be_made_srgb():
            self.icc, self._applied_icc = b"", self.icc
            self.notes.append("it was converted to sRGB from its colour profile")
        self.notes += (loss.note for loss in losses)

    def _can_be_made_srgb(self) -> bool:
        _, depth, _, _ = self.samples
        is_full = depth.bits == 8 * depth.dtype.itemsize and not depth.is_signed
        colours = self.samples.colours
        return is_full and colours in (1, 3) and bool(changes_colours(self.icc, colours))

    def __call__(self, stored: Array) -> Array:
        raster, depth = self._raster, self.samples.depth
        samples = stored.astype(depth.dtype, copy=raster.space == "inverted grey")
        if raster.space == "inverted grey":
            samples[..., 0] = (-1 if depth.is_signed else raster.full_scale) - samples[..., 0]
        if self._applied_icc:
            colours, alpha = np.split(samples, [self.samples.colours], axis=2)
            samples = np.dstack([in_srgb(colours, self._applied_icc), alpha])
        try:
            return depth.check(samples)
        except ValueError as error:
            raise ImageError(str(error)) from None


def _ends_in_alpha(raster: Raster) -> bool:
    return raster.alpha != "none" and raster.count == raster.colours + 1


def _depth_of(raster: Raster, bits: int | None) -> Depth:
    dtype = np.dtype(np.uint8) if raster.dtype.kind == "b" else raster.dtype
    try:
        return depth_of(dtype, bits or raster.depth)
    except ValueError as error:
        raise ImageError(f"it cannot be read natively: {error}") from None


def metadata_of(raster: Raster, icc: bytes, reading: Reading) -> Metadata:
    if not reading.is_reversible:
        return Metadata(icc, upright(raster.exif) if reading.keep_exif else b"")
    exif = with_orientation(raster.exif, raster.orientation)
    return Metadata(icc, exif, raster.xmp, resolution_of(raster.dpi), raster.palette)
