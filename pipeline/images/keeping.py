"""Native reading: a raster's samples as they are, with a note of what cannot be kept with them."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...codec.core.arrays import Array
from ...codec.core.depth import MAPPED_TYPES
from ...codec.core.gaps import nodata_box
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
        self._inverts = raster.space == "inverted grey" and not depth.is_mapped
        if self._inverts:
            self.notes.append("its samples were inverted, so that white is high")
        self.nodata = nodata_box(self._nodata_values(), depth)
        if reading.purpose and Loss.HDR in losses:  # It is in the remainder, or dropped on purpose.
            losses.remove(Loss.HDR)
            self.notes.append("viewers get its HDR curve as an ICC profile, without the highlights")
        if reading.purpose == Purpose.STRIPPED_TO_SRGB and self._can_be_made_srgb():
            self.icc, self._applied_icc = b"", self.icc
            self.notes.append("it was converted to sRGB from its colour profile")
        self.notes += (loss.note for loss in losses)

    def _nodata_values(self) -> list[float]:
        """Return them as they are coded. A palette is always exact, so it needs none."""
        raster = self._raster
        if raster.palette or raster.had_palette:
            return []
        return [self._white - value if self._inverts else value for value in raster.nodata]

    @property
    def _white(self) -> int:
        return -1 if self.samples.depth.is_signed else self._raster.full_scale

    def _can_be_made_srgb(self) -> bool:
        _, depth, _, _ = self.samples
        is_full = depth.bits == 8 * depth.dtype.itemsize and not depth.is_signed
        if depth.is_mapped or self.nodata or self._raster.palette:  # Those are not colours.
            return False
        colours = self.samples.colours
        return is_full and colours in (1, 3) and bool(changes_colours(self.icc, colours))

    def __call__(self, stored: Array) -> Array:
        depth = self.samples.depth
        samples = stored.astype(depth.dtype, copy=self._inverts)
        if self._inverts:
            samples[..., 0] = self._white - samples[..., 0]
        if self._applied_icc:
            colours, alpha = np.split(samples, [self.samples.colours], axis=2)
            samples = np.dstack([in_srgb(colours, self._applied_icc), alpha])
        try:
            return depth.check(samples)
        except ValueError as error:
            raise ImageError(str(error)) from None


def with_nodata(raster: Raster, reading: Reading) -> Raster:
    """Apply `--nodata`. If no sample can have that value, the file's own still marks its gaps."""
    if reading.nodata is None:
        return raster
    depth = _depth_of(raster, reading.bits)
    if reading.nodata and not nodata_box(reading.nodata, depth):
        note = f"--nodata was not applied, as no {depth} sample can have its value"
        return replace(raster, flaws=[*raster.flaws, note])
    return replace(raster, nodata=tuple(reading.nodata))


def _ends_in_alpha(raster: Raster) -> bool:
    return raster.alpha != "none" and raster.count == raster.colours + 1


def _depth_of(raster: Raster, bits: int | None) -> Depth:
    dtype = np.dtype(np.uint8) if raster.dtype.kind == "b" else raster.dtype
    try:
        return depth_of(dtype, None if dtype.name in MAPPED_TYPES else bits or raster.depth)
    except ValueError as error:
        raise ImageError(f"it cannot be read natively: {error}") from None


def metadata_of(raster: Raster, icc: bytes, reading: Reading) -> Metadata:
    if not reading.is_reversible:
        exif = upright(raster.exif) if reading.keep_exif else b""
        return Metadata(icc, exif, palette=raster.palette)
    exif = with_orientation(raster.exif, raster.orientation)
    return Metadata(icc, exif, raster.xmp, resolution_of(raster.dpi), raster.palette)
