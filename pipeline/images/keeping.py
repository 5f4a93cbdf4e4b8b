"""Native reading: a raster's samples as they are, with a note of what cannot be kept with them."""

import struct
from collections.abc import Callable

import numpy as np

from ...codec.core.arrays import Array
from ...codec.images import Depth, Metadata, depth_of
from ..errors import ImageError
from .formats import EXIF_PREFIX
from .losses import Loss
from .raster import Raster
from .samples import Samples
from .viewing import Reading

_ORIENTATION, _SHORT, _ENTRY_BYTES = 0x112, 3, 12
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
        self.icc = raster.profile.as_icc()
        losses = (loss.note for loss, applies in _LOSSES.items() if applies(raster))
        inverted = ["its samples were inverted, so that white is high"]
        self.notes = [*raster.flaws, *inverted * (raster.space == "inverted grey"), *losses]

    def __call__(self, stored: Array) -> Array:
        raster, depth = self._raster, self.samples.depth
        samples = stored.astype(depth.dtype, copy=raster.space == "inverted grey")
        if raster.space == "inverted grey":
            samples[..., 0] = (-1 if depth.is_signed else raster.full_scale) - samples[..., 0]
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
    return Metadata(icc, _upright(raster.exif) if reading.keep_exif else b"")


def _upright(exif: bytes) -> bytes:
    """The picture has been turned, so its tags must not have it turned again."""
    tags = bytearray(exif.removeprefix(EXIF_PREFIX))
    order = "<" if tags.startswith(b"II") else ">"
    try:
        (first,) = struct.unpack_from(f"{order}I", tags, 4)
        for entry in range(*struct.unpack_from(f"{order}H", tags, first)):
            place = first + 2 + _ENTRY_BYTES * entry
            if struct.unpack_from(f"{order}HH", tags, place) == (_ORIENTATION, _SHORT):
                struct.pack_into(f"{order}H", tags, place + 8, 1)
    except struct.error:
        pass  # damaged tags are kept as they are, and reading has noted them
    return bytes(tags)
